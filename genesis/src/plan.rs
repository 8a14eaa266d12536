//! The content of a genesis file, and how it is written.

use std::fmt::Write;

use permit_files::text::quoted;
use permit_ledger::payment::Output;
use permit_ledger::{Amount, ChainId, Member, PublicKey, Rules, Tag};

use crate::spelling::normalized;

/// The settings that all validators must share.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Params {
    /// The bound on a message's delay. Too low a value costs speed, never safety.
    pub delta_ms: u32,
    /// The least that a payment burns.
    pub min_fee: Amount,
    /// The cap on a block's payments, releases and thaws.
    pub max_block_bytes: u32,
    #[doc(hidden)]
    pub _more: (),
}

/// A file that leaves a param out has these in its chain id, so they are part of the format.
impl Default for Params {
    fn default() -> Self {
        Self { delta_ms: 100, min_fee: Amount::ZERO, max_block_bytes: 1024 * 1024, _more: () }
    }
}

/// A member of the committee.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Validator {
    /// For people.
    pub name: String,
    /// Signs its permits and proves it to its peers.
    pub key: PublicKey,
    /// Where peers dial it, such as `/dns4/north.example/tcp/26600`. It is a hint, outside the chain id.
    /// A validator without one has to dial the others.
    pub endpoint: Option<String>,
}

/// A genesis in the making.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[allow(deprecated, reason = "a released field")]
pub struct Plan {
    /// The network's name.
    pub name: String,
    /// Its settings.
    pub params: Params,
    /// In leader order.
    pub validators: Vec<Validator>,
    /// One coin each. An address may stand more than once.
    #[deprecated(since = "0.2.0", note = "use `outputs()` and `fund`")]
    pub accounts: Vec<permit_ledger::Output>,
    /// The rules that the chain starts under, which are the `format` of its file. By default they are the first.
    pub rules: Rules,
    #[doc(hidden)]
    pub _more: (),
}

impl Validator {
    /// Joins the parts, unchecked.
    pub fn new(name: impl Into<String>, key: PublicKey, endpoint: Option<String>) -> Self {
        Self { name: name.into(), key, endpoint }
    }

    pub(crate) fn fields(&self) -> String {
        let endpoint = self.endpoint.as_deref().map(|endpoint| format!("endpoint = {}\n", quoted(endpoint)));
        format!("name = {}\nkey = \"{}\"\n{}", quoted(&self.name), self.key, endpoint.unwrap_or_default())
    }

    pub(crate) fn to_toml(&self) -> String {
        format!("\n[[validators]]\n{}", self.fields())
    }
}

impl From<&Member> for Validator {
    fn from(member: &Member) -> Self {
        Self::new(&member.name, member.key, member.endpoint.clone())
    }
}

/// Without the signature that a newcomer needs.
impl From<Validator> for Member {
    fn from(Validator { name, key, endpoint }: Validator) -> Self {
        Self { name, key, endpoint, signature: None }
    }
}

pub(crate) fn accounts_toml(accounts: impl Iterator<Item = Output>) -> String {
    accounts.fold(String::new(), |mut text, account| {
        let (owner, amount) = (account.owner(), account.amount());
        let _ = write!(text, "\n[[accounts]]\naddress = \"{owner}\"\namount = \"{amount}\"\n");
        text
    })
}

impl Plan {
    /// The text of its file.
    pub fn to_toml(&self) -> String {
        self.head_toml() + &accounts_toml(self.outputs())
    }

    /// That text in pieces, for a genesis that is too large to write at once. There is none past the last.
    #[doc(hidden)]
    pub fn toml_piece(&self, place: usize) -> Option<String> {
        const PIECE_ACCOUNTS: usize = 512;
        match place.checked_sub(1) {
            None => Some(self.head_toml()),
            Some(place) => {
                let piece = self.outputs_from(place.checked_mul(PIECE_ACCOUNTS)?).take(PIECE_ACCOUNTS);
                (piece.len() > 0).then(|| accounts_toml(piece))
            }
        }
    }

    fn head_toml(&self) -> String {
        let Params { delta_ms, min_fee, max_block_bytes, _more } = self.params;
        let mut text = format!(
            "format = {}\nname = {}\n\n[params]\ndelta_ms = {delta_ms}\nmin_fee = \"{min_fee}\"\nmax_block_bytes = {max_block_bytes}\n",
            self.rules,
            quoted(&self.name)
        );
        text.extend(self.validators.iter().map(Validator::to_toml));
        text
    }

    /// The hash of all but the endpoints, so that comments, line ends and a moved host don't change it.
    pub(crate) fn chain_id(&self) -> ChainId {
        let Params { delta_ms, min_fee, max_block_bytes, _more } = self.params;
        let validators: Vec<_> =
            self.validators.iter().map(|validator| (normalized(&validator.name), validator.key)).collect();
        let content = (
            self.rules,
            normalized(&self.name),
            delta_ms,
            min_fee,
            max_block_bytes,
            validators,
            self.hashed_accounts(),
        );
        ChainId::from_bytes(*Tag::CHAIN.hash(&content).as_bytes())
    }
}
