//! Addresses, contacts, labels and locks.

use permit_ledger::{Address, OutPoint, Txid, printable};

use crate::error::excerpt;
use crate::label::clean;
use crate::limits::GAP_MAX;
use crate::state::State;
use crate::store::Record;
use crate::{AddressList, Branch, Contact, Error, OwnAddress, Request, SignedMessage, Subject, Wallet};

fn looks_like_address(text: &str) -> bool {
    text.to_lowercase().starts_with("pmt1") || Request::strip_scheme(text).is_some()
}

fn contact<'a>(state: &'a State, name: &str) -> Option<(&'a String, &'a Address)> {
    let name = printable(name.trim()).to_lowercase();
    state.labels.contacts().iter().find(|(known, _)| known.to_lowercase() == name)
}

fn own_address(state: &State, index: u32) -> Option<OwnAddress> {
    let address = *state.addresses.of(Branch::Receive).get(index as usize)?;
    Some(OwnAddress {
        address,
        index,
        used: state.addresses.is_used(&address),
        reserved: state.addresses.is_reserved(index),
        beyond_gap: !state.addresses.within_gap(Branch::Receive, index),
        label: state.labels.of(Subject::Address(address)),
    })
}

/// An address that has never been shown, and the records that set it aside under this label.
pub(crate) fn reserve(state: &State, label: Option<&str>) -> Result<(Vec<Record>, OwnAddress), Error> {
    let index = state.addresses.shown(Branch::Receive);
    let own = own_address(state, index).ok_or(Error::OutOfAddresses)?;
    let label = label.map(clean).transpose()?.filter(|label| !label.is_empty());
    let mut records = vec![Record::Reserved(index)];
    records.extend(label.clone().map(|label| Record::Label(Subject::Address(own.address), label)));
    Ok((records, OwnAddress { reserved: true, label, ..own }))
}

pub(crate) fn only<T>(
    mut found: impl Iterator<Item = T>,
    text: &str,
    missing: fn(String) -> Error,
) -> Result<T, Error> {
    match (found.next(), found.next()) {
        (Some(one), None) if !text.is_empty() => Ok(one),
        (Some(_), Some(_)) => Err(Error::Ambiguous(excerpt(text))),
        _ => Err(missing(excerpt(text))),
    }
}

/// The one coin that `TXID:INDEX` names, where the first digits of the id are enough.
pub(crate) fn named_coin(
    coins: impl Iterator<Item = OutPoint>,
    name: &str,
    unknown: fn(String) -> Error,
) -> Result<OutPoint, Error> {
    let name = name.trim().to_lowercase();
    let (digits, index) = name.split_once(':').map_or((&*name, None), |(id, index)| (id, Some(index)));
    let named = |coin: &OutPoint| {
        coin.txid.to_string().starts_with(digits) && index.is_none_or(|index| index == coin.index.to_string())
    };
    only(coins.filter(named), &name, unknown)
}

impl OwnAddress {
    /// A gap with which a restore finds what is paid to it, if the usual gap is too small.
    pub fn restore_gap(&self) -> Option<u32> {
        self.beyond_gap.then_some(self.index.min(GAP_MAX))
    }
}

impl Wallet {
    /// The first receiving address that has been neither paid nor reserved.
    pub fn address(&self) -> Result<OwnAddress, Error> {
        let state = self.state();
        state
            .addresses
            .first_unused()
            .and_then(|index| own_address(&state, index))
            .ok_or(Error::OutOfAddresses)
    }

    /// A receiving address that has never been shown.
    pub fn new_address(&self) -> Result<OwnAddress, Error> {
        self.transact(|state| {
            let index = state.addresses.shown(Branch::Receive);
            Ok((vec![Record::Issued(index + 1)], own_address(state, index).ok_or(Error::OutOfAddresses)?))
        })
    }

    /// A receiving address that has never been shown, for one payer. [`address`](Self::address) will not offer it.
    pub fn reserve_address(&self, label: Option<&str>) -> Result<OwnAddress, Error> {
        self.transact(|state| reserve(state, label))
    }

    /// So many of those at once, in order. [`restore_gap`](OwnAddress::restore_gap) of the last says what a restore needs.
    pub fn reserve_addresses(&self, count: u32, label: Option<&str>) -> Result<Vec<OwnAddress>, Error> {
        let label = label.map(clean).transpose()?.filter(|label| !label.is_empty());
        let indexes = self.transact(|state| {
            let first = state.addresses.shown(Branch::Receive);
            let indexes = first..first.saturating_add(count);
            if state.addresses.gap_before(indexes.end) > GAP_MAX {
                return Err(Error::BeyondAnyGap);
            }
            let known = state.addresses.of(Branch::Receive);
            let derived = state
                .keys()
                .ok()
                .and_then(|keys| state.addresses.extend_to(keys, Branch::Receive, indexes.end));
            let more = if let Some(Record::Addresses(_, more)) = &derived { &more[..] } else { &[] };
            if known.len() + more.len() < indexes.end as usize {
                return Err(Error::OutOfAddresses);
            }
            let addresses = known.iter().chain(more).skip(first as usize).take(count as usize);
            let labels = addresses
                .filter_map(|address| Some(Record::Label(Subject::Address(*address), label.clone()?)));
            let marks: Vec<_> = indexes.clone().map(Record::Reserved).chain(labels).collect();
            Ok((derived.into_iter().chain(marks).collect(), indexes))
        })?;
        let state = self.state();
        Ok(indexes.filter_map(|index| own_address(&state, index)).collect())
    }

    /// The receiving addresses that have been shown or paid, in order.
    pub fn addresses(&self) -> Vec<OwnAddress> {
        let state = self.state();
        (0..state.addresses.shown(Branch::Receive)).filter_map(|index| own_address(&state, index)).collect()
    }

    /// The addresses in use and `ahead` more of each branch, for a wallet that is to watch this one.
    pub fn export_addresses(&self, ahead: u32) -> Result<AddressList, Error> {
        if ahead > GAP_MAX {
            return Err(Error::Gap(ahead));
        }
        self.write(|state| {
            let extend = |branch| {
                state.addresses.extend_to(state.keys().ok()?, branch, state.addresses.shown(branch) + ahead)
            };
            Ok(Branch::BOTH.into_iter().filter_map(extend).collect())
        })?;
        let state = self.state();
        let [receive, change] = Branch::BOTH.map(|branch| state.addresses.of(branch).to_vec());
        Ok(AddressList { receive, change })
    }

    /// Takes a longer export of the wallet that this one watches.
    pub fn watch_more(&self, list: &AddressList) -> Result<(), Error> {
        list.check()?;
        self.write(|state| {
            if state.keys().is_ok() {
                return Err(Error::file(
                    self.path(),
                    "this wallet has keys; choose another path with --wallet",
                ));
            }
            let extend = |(branch, listed): (Branch, &Vec<Address>)| {
                let known = state.addresses.of(branch);
                let more = listed.get(known.len()..).unwrap_or_default();
                let agrees = known.iter().zip(listed).all(|(known, listed)| known == listed);
                let fresh = !more.iter().any(|address| state.addresses.owns(address));
                if agrees && fresh {
                    Ok(Record::Addresses(branch, more.to_vec()))
                } else {
                    Err(Error::OtherWallet)
                }
            };
            Branch::BOTH.into_iter().zip([&list.receive, &list.change]).map(extend).collect()
        })
    }

    /// Its contacts, by name.
    pub fn contacts(&self) -> Vec<Contact> {
        let contact =
            |(name, address): (&String, &Address)| Contact { name: name.clone(), address: *address };
        self.state().labels.contacts().iter().map(contact).collect()
    }

    /// Adds a contact. A name that is taken keeps its address.
    pub fn add_contact(&self, name: &str, address: Address) -> Result<(), Error> {
        let name = clean(name)?;
        if name.is_empty() || looks_like_address(&name) {
            return Err(Error::ContactName);
        }
        self.write(|state| match contact(state, &name) {
            Some((known, held)) if *held != address => Err(Error::ContactExists(known.clone())),
            Some(_) => Ok(Vec::new()),
            None => Ok(vec![Record::Contact(name.clone(), Some(address))]),
        })
    }

    /// Removes a contact.
    pub fn remove_contact(&self, name: &str) -> Result<(), Error> {
        self.write(|state| {
            let (name, _) = contact(state, name).ok_or_else(|| Error::UnknownContact(excerpt(name)))?;
            Ok(vec![Record::Contact(name.clone(), None)])
        })
    }

    /// Reads a payee: a contact's name, an address or a payment URI.
    pub fn resolve(&self, text: &str) -> Result<Request, Error> {
        let (state, text) = (self.state(), permit_files::text::trim(text));
        if let Some((_, address)) = contact(&state, text) {
            return Ok(Request::to(*address));
        }
        if text.is_empty() || looks_like_address(text) {
            return text.parse();
        }
        let name = excerpt(text);
        let distance =
            |known: &&String| strsim::damerau_levenshtein(&known.to_lowercase(), &name.to_lowercase());
        let nearest =
            state.labels.contacts().keys().min_by_key(distance).filter(|known| distance(known) <= 2).cloned();
        Err(Error::UnknownPayee { name, nearest })
    }

    /// Sets a label, or removes it if `text` is empty.
    pub fn set_label(&self, subject: Subject, text: &str) -> Result<(), Error> {
        self.write(|_| Ok(vec![Record::Label(subject, clean(text)?)]))
    }

    /// Keeps a coin out of every payment, or lets it in again.
    pub fn set_locked(&self, outpoint: OutPoint, locked: bool) -> Result<(), Error> {
        self.write(|state| match state.coins.get(&outpoint) {
            Some(_) => Ok(vec![Record::Locked(outpoint, locked)]),
            None => Err(Error::UnknownCoin(outpoint.to_string())),
        })
    }

    /// The payment whose id starts with these digits.
    pub fn find_payment(&self, digits: &str) -> Result<Txid, Error> {
        let (state, digits) = (self.state(), digits.trim().to_lowercase());
        if let Some(payment) = digits.parse().ok().and_then(|txid| state.payment(&txid)) {
            return Ok(payment.txid);
        }
        let found = state.known_ids().filter(|txid| txid.to_string().starts_with(&digits));
        only(found, &digits, Error::UnknownPayment)
    }

    /// The coin `TXID:INDEX`, where the first digits of the id are enough.
    pub fn find_coin(&self, name: &str) -> Result<OutPoint, Error> {
        named_coin(self.coins().into_iter().map(|own| own.utxo().outpoint()), name, Error::UnknownCoin)
    }

    /// Signs a text with the key of one of its addresses, or else of its first.
    pub fn sign_message(&self, address: Option<Address>, message: &str) -> Result<SignedMessage, Error> {
        let state = self.state();
        let (keys, chain_id) = (state.keys()?, *state.chain()?.id());
        let (branch, index) = match address {
            Some(address) => state.addresses.path(&address).ok_or(Error::NotOurAddress(address))?,
            None => (Branch::Receive, 0),
        };
        let key = keys.key(branch, index);
        let signature = key.sign_message(&chain_id, message.as_bytes());
        Ok(SignedMessage { chain_id, address: key.address(), message: message.to_owned(), signature })
    }
}
