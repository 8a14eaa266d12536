//! The send form.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use permit_ledger::OutPoint;
use permit_wallet::{Contact, Request};

use super::form::{Field, Form, Kind};
use super::step;
use crate::jobs::SendInput;
use crate::typed::is_table;

pub const TO: usize = 0;
const AMOUNT: usize = 1;
const LABEL: usize = 2;
/// This field is there only while a payee is a table.
const DECIMALS: usize = 3;
const AMOUNT_HINT: &str = "such as 12.5, or all";
const PAYEES_MAX: usize = 100;

#[derive(Debug, Clone)]
pub struct SendForm {
    pub form: Form,
    /// The payees before the one in the form.
    pub earlier: Vec<(String, String)>,
    /// The place of the marked contact among those that match.
    pub marked: usize,
    pub coins: Vec<OutPoint>,
}

impl Default for SendForm {
    fn default() -> Self {
        let fields = vec![
            Field::new("To", Kind::Required, "a contact, an address, a payment URI or a .csv file"),
            Field::new("Amount", Kind::Required, AMOUNT_HINT),
            Field::new("Label", Kind::Optional, "optional; only you see it"),
        ];
        Self { form: Form::new(fields), earlier: Vec::new(), marked: 0, coins: Vec::new() }
    }
}

impl SendForm {
    /// The contacts whose names start with what is typed, the exact one first.
    pub fn matching<'a>(&self, contacts: &'a [Contact]) -> Vec<&'a Contact> {
        let typed = self.form.value(TO).to_lowercase();
        let mut found: Vec<_> =
            contacts.iter().filter(|contact| contact.name.to_lowercase().starts_with(&typed)).collect();
        found.sort_by_key(|contact| contact.name.to_lowercase() != typed);
        found
    }

    pub fn is_blank(&self) -> bool {
        self.earlier.is_empty() && self.form.fields.iter().all(|field| field.value().is_empty())
    }

    /// Gives what was typed, once it is to be reviewed.
    pub fn key(&mut self, key: KeyEvent, contacts: &[Contact]) -> Option<SendInput> {
        let (matching, in_to) = (self.matching(contacts), self.form.focus == TO);
        let only_earlier =
            !self.earlier.is_empty() && self.form.value(TO).is_empty() && self.form.value(AMOUNT).is_empty();
        match key.code {
            _ if self.form.busy => return None,
            KeyCode::Char('n') if key.modifiers.contains(KeyModifiers::CONTROL) => {
                self.add_payee();
                return None;
            }
            KeyCode::Backspace if in_to && only_earlier => {
                let (to, amount) = self.earlier.pop()?;
                self.set(TO, to);
                self.set(AMOUNT, amount);
                return None;
            }
            KeyCode::Enter if only_earlier => return self.typed(self.earlier.clone()),
            KeyCode::Up | KeyCode::Down if in_to && !matching.is_empty() => {
                self.marked = step(self.marked, key.code, matching.len());
                return None;
            }
            KeyCode::Tab | KeyCode::Enter if in_to => self.leave_to(matching.get(self.marked).copied()),
            _ => {}
        }
        self.marked = 0;
        self.fit_fields();
        let is_done = self.form.key(key);
        self.fit_fields();
        if is_done { self.typed(self.earlier.iter().cloned().chain([self.payee()]).collect()) } else { None }
    }

    pub fn paste(&mut self, text: &str) {
        self.marked = 0;
        self.form.paste(text);
        self.fit_fields();
    }

    /// A table has no one amount, and may need to be told how to read its own.
    fn fit_fields(&mut self) {
        let is_at_table = is_table(self.form.value(TO));
        let fields = &mut self.form.fields;
        (fields[AMOUNT].kind, fields[AMOUNT].hint) = match is_at_table {
            true => (Kind::Optional, "optional; the table's column of amounts, as in --amount-column"),
            false => (Kind::Required, AMOUNT_HINT),
        };
        if is_at_table || self.earlier.iter().any(|(to, _)| is_table(to)) {
            let hint = "optional; point or comma, as in --decimal-mark";
            fields.resize_with(DECIMALS + 1, || Field::new("Decimals", Kind::Optional, hint));
        } else {
            fields.truncate(DECIMALS);
            self.form.focus = self.form.focus.min(LABEL);
        }
    }

    /// Takes the marked contact, or spreads a payment URI over the fields.
    fn leave_to(&mut self, marked: Option<&Contact>) {
        if let Some(contact) = marked {
            self.set(TO, contact.name.clone());
        } else if let Ok(Request { amount, label, .. }) = self.form.value(TO).parse() {
            for (field, value) in [(AMOUNT, amount.map(|amount| amount.to_string())), (LABEL, label)] {
                if let Some(value) = value.filter(|_| self.form.value(field).is_empty()) {
                    self.set(field, value);
                }
            }
        }
    }

    fn add_payee(&mut self) {
        let (to, amount) = self.payee();
        if to.is_empty() || (amount.is_empty() && !is_table(&to)) {
            self.form.error = Some("Give this payee and an amount first.".to_owned());
        } else if self.earlier.len() >= PAYEES_MAX {
            self.form.error = Some("For more payees, use a .csv file.".to_owned());
        } else {
            self.earlier.push((to, amount));
            [TO, AMOUNT].into_iter().for_each(|field| self.set(field, String::new()));
            (self.form.focus, self.form.error) = (TO, None);
        }
    }

    fn set(&mut self, field: usize, value: String) {
        self.form.fields[field].input = value.into();
    }

    fn payee(&self) -> (String, String) {
        (self.form.value(TO).to_owned(), self.form.value(AMOUNT).to_owned())
    }

    fn typed(&mut self, payees: Vec<(String, String)>) -> Option<SendInput> {
        let mark = Some(self.form.value(DECIMALS).to_lowercase()).filter(|mark| !mark.is_empty());
        let Ok(decimal_mark) = mark.map(|mark| mark.parse()).transpose() else {
            (self.form.focus, self.form.error) =
                (DECIMALS, Some("For Decimals, write point or comma.".to_owned()));
            return None;
        };
        Some(SendInput {
            decimal_mark,
            payees,
            label: self.form.value(LABEL).to_owned(),
            coins: self.coins.clone(),
        })
    }
}
