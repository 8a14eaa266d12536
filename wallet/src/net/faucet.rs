//! Asking a testnet's faucet for coins.

use permit_api::{ClientError, FaucetPayment, FaucetRequest, code};

use super::node::retry_if_busy;
use crate::random::random;
use crate::{Error, Wallet};

impl Wallet {
    /// Asks the first of its nodes that offers a faucet to pay the wallet's [address](Self::address). The answer is
    /// that node's word: [`wait`](Self::wait) for the payment.
    pub async fn ask_faucet(&self) -> Result<FaucetPayment, Error> {
        // Two nodes may offer one faucet, and the first may have passed the request on before it fell silent.
        let request = FaucetRequest::new(self.address()?.address, hex::encode(random::<16>()?));
        let mut causes = Vec::new();
        for node in self.nodes()? {
            let answer = async {
                node.status().await?;
                Ok(retry_if_busy(|| node.client.ask_faucet(&request)).await?)
            };
            match answer.await {
                Ok(Some(payment)) => return Ok(payment),
                Ok(None) => {}
                Err(Error::Node(ClientError::Refused(refusal))) if refusal.code == code::FAUCET_LIMIT => {
                    return Err(ClientError::Refused(refusal).into());
                }
                Err(error) => causes.push(node.describe_error(&error)),
            }
        }
        Err(if causes.is_empty() { Error::NoFaucet } else { Error::Offline(causes) })
    }
}
