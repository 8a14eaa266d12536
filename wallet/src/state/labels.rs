//! The user's labels and contacts.

use std::collections::{BTreeMap, HashMap};

use permit_ledger::Address;

use crate::Subject;

#[derive(Default)]
pub(crate) struct Labels {
    texts: HashMap<Subject, String>,
    contacts: BTreeMap<String, Address>,
}

impl Labels {
    pub fn of(&self, subject: Subject) -> Option<String> {
        self.texts.get(&subject).cloned()
    }

    /// By name.
    pub fn contacts(&self) -> &BTreeMap<String, Address> {
        &self.contacts
    }

    pub fn contact_at(&self, address: &Address) -> Option<String> {
        self.contacts.iter().find(|(_, known)| *known == address).map(|(name, _)| name.clone())
    }

    /// A contact's name, or else the address's label.
    pub fn name_of(&self, address: &Address) -> Option<String> {
        self.contact_at(address).or_else(|| self.of(Subject::Address(*address)))
    }

    /// An empty text removes the label.
    pub(super) fn set(&mut self, subject: Subject, text: String) {
        match text.is_empty() {
            true => self.texts.remove(&subject),
            false => self.texts.insert(subject, text),
        };
    }

    pub(super) fn set_contact(&mut self, name: String, address: Option<Address>) {
        match address {
            Some(address) => self.contacts.insert(name, address),
            None => self.contacts.remove(&name),
        };
    }
}
