//! Reading `proof/model`. The text is part of the program, so a mistake in it is a panic.

use std::sync::LazyLock;

use foldhash::HashMap;

/// A number, a truth value as 0 or 1, or the index of a thing among those of its sort.
pub(super) type Value = i64;

const TEXT: &str =
    concat!(include_str!("terms.lisp"), include_str!("validator.lisp"), include_str!("ledger.lisp"));

pub(super) static MODEL: LazyLock<Model> = LazyLock::new(|| Model::read(TEXT));

/// Functions go by their index in [`Model::functions`].
pub(super) enum Expr {
    Constant(Value),
    /// A parameter or a quantified variable, counted from the first parameter.
    Local(usize),
    Call(usize, Vec<Expr>),
    Not(Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    IfElse(Box<[Expr; 3]>),
    Binary(fn(Value, Value) -> Value, Box<[Expr; 2]>),
    /// Whether the second holds of some value that a given relation pairs with the first.
    Exists(usize, Box<[Expr; 2]>),
}

pub(super) struct Function {
    /// Whether it has a table of values, which comes before the body.
    pub(super) is_stored: bool,
    pub(super) is_predicate: bool,
    pub(super) body: Option<Expr>,
}

pub(super) enum Clause {
    Require(&'static str, Expr),
    /// With a sort, for every value of it as one more local.
    Set {
        each: Option<&'static str>,
        variable: usize,
        place: Vec<Expr>,
        value: Expr,
    },
    Do(&'static str, Vec<Expr>),
}

#[derive(Default)]
pub(super) struct Model {
    pub(super) names: HashMap<&'static str, usize>,
    pub(super) functions: Vec<Function>,
    /// Each with its number of parameters. The parts are among them.
    pub(super) actions: HashMap<&'static str, (usize, Vec<Clause>)>,
}

#[derive(Debug)]
enum Term {
    Word(&'static str),
    List(Vec<Term>),
}

use Term::{List, Word};

/// The terms up to a closing parenthesis, or to the end.
fn terms(text: &mut &'static str) -> Vec<Term> {
    let mut list = Vec::new();
    loop {
        *text = text.trim_start();
        let (first, rest) = text.split_at_checked(1).unwrap_or_default();
        *text = match first {
            "" | ")" => {
                *text = rest;
                return list;
            }
            ";" => rest.split_once('\n').unwrap_or_default().1,
            "(" => {
                *text = rest;
                list.push(List(terms(text)));
                text
            }
            "\"" => {
                let (label, rest) = rest.split_once('"').expect("a label ends");
                list.push(Word(label));
                rest
            }
            _ => {
                let end = text.find(|letter: char| letter.is_whitespace() || "();".contains(letter));
                let (word, rest) = text.split_at(end.unwrap_or(text.len()));
                list.push(Word(word));
                rest
            }
        };
    }
}

/// `(name a b)` in two parts. A word alone is a name without arguments.
fn split(term: &Term) -> (&'static str, &[Term]) {
    match term {
        Word(name) => (name, &[]),
        List(list) => match &list[..] {
            [Word(name), rest @ ..] => (name, rest),
            _ => panic!("the model has a list without a name: {term:?}"),
        },
    }
}

fn binary(name: &str) -> Option<fn(Value, Value) -> Value> {
    Some(match name {
        "=" => |a, b| (a == b).into(),
        "<" => |a, b| (a < b).into(),
        "<=" => |a, b| (a <= b).into(),
        ">" => |a, b| (a > b).into(),
        ">=" => |a, b| (a >= b).into(),
        "+" => |a, b| a + b,
        "-" => |a, b| a - b,
        "*" => |a, b| a * b,
        "div" => Value::div_euclid,
        _ => return None,
    })
}

fn not(expr: Expr) -> Expr {
    Expr::Not(Box::new(expr))
}

impl Model {
    fn read(mut text: &'static str) -> Self {
        let mut model = Self::default();
        for form in terms(&mut text) {
            let (kind, [head, rest @ ..]) = split(&form) else { panic!("the model has an empty form") };
            let (name, params) = split(head);
            let locals: Vec<_> = params.iter().map(|param| split(param).0).collect();
            match (kind, rest) {
                ("sort" | "axiom", _) => {}
                ("given" | "state" | "define" | "recursive" | "opaque", [Word(sort), body @ ..]) => {
                    model.names.insert(name, model.functions.len());
                    let body = body.first().map(|body| model.expr(body, &locals));
                    let is_stored = matches!(kind, "given" | "state" | "recursive");
                    model.functions.push(Function { is_stored, is_predicate: *sort == "Bool", body });
                }
                ("action" | "part", clauses) => {
                    let clauses = clauses.iter().map(|clause| model.clause(clause, &locals)).collect();
                    model.actions.insert(name, (locals.len(), clauses));
                }
                _ => panic!("cannot read the model's {kind} {name}"),
            }
        }
        model
    }

    pub(super) fn index(&self, name: &str) -> usize {
        *self.names.get(name).unwrap_or_else(|| panic!("the model has no function {name}"))
    }

    fn clause(&self, term: &Term, locals: &[&str]) -> Clause {
        let set = |each, target, value, locals: &[&str]| {
            let (variable, place) = split(target);
            let (place, value) = (self.exprs(place, locals), self.expr(value, locals));
            Clause::Set { each, variable: self.index(variable), place, value }
        };
        match split(term) {
            ("require", [Word(label), guard]) => Clause::Require(label, self.expr(guard, locals)),
            ("do", [part]) => Clause::Do(split(part).0, self.exprs(split(part).1, locals)),
            ("set", [target, value]) => set(None, target, value, locals),
            ("set-all", [binder, target, value]) => {
                let (name, sort) = bound(binder);
                set(Some(sort), target, value, &[locals, &[name]].concat())
            }
            _ => panic!("cannot read the model's clause {term:?}"),
        }
    }

    fn exprs(&self, terms: &[Term], locals: &[&str]) -> Vec<Expr> {
        terms.iter().map(|term| self.expr(term, locals)).collect()
    }

    fn expr(&self, term: &Term, locals: &[&str]) -> Expr {
        let sub = |term| self.expr(term, locals);
        match split(term) {
            ("true", []) => Expr::Constant(1),
            ("false", []) => Expr::Constant(0),
            (name, []) if let Ok(number) = name.parse() => Expr::Constant(number),
            (name, []) if let Some(index) = locals.iter().rposition(|local| *local == name) => {
                Expr::Local(index)
            }
            ("not", [a]) => not(sub(a)),
            ("and", all) => Expr::And(self.exprs(all, locals)),
            ("or", any) => Expr::Or(self.exprs(any, locals)),
            ("=>", [a, b]) => Expr::Or(vec![not(sub(a)), sub(b)]),
            ("ite", [a, b, c]) => Expr::IfElse(Box::new([a, b, c].map(sub))),
            ("-", [a]) => Expr::Binary(|a, b| a - b, Box::new([Expr::Constant(0), sub(a)])),
            (name, [a, b]) if let Some(operator) = binary(name) => {
                Expr::Binary(operator, Box::new([a, b].map(sub)))
            }
            ("exists", [binder, body]) => self.quantifier(binder, body, "and", |body| body, locals),
            ("forall", [binder, body]) => not(self.quantifier(binder, body, "=>", not, locals)),
            (name, arguments) => Expr::Call(self.index(name), self.exprs(arguments, locals)),
        }
    }

    /// A sort has no end, so the body must start by tying the variable to a given relation, as in
    /// `(forall ((b Block)) (=> (has l b) ..))`.
    fn quantifier(
        &self,
        binder: &Term,
        body: &Term,
        joint: &str,
        wrap: fn(Expr) -> Expr,
        locals: &[&str],
    ) -> Expr {
        let name = bound(binder).0;
        if let (connective, [range, ..]) = split(body)
            && let (relation, [owner, Word(variable)]) = split(range)
            && (connective, *variable) == (joint, name)
            && self.functions[self.index(relation)].body.is_none()
        {
            let body = wrap(self.expr(body, &[locals, &[name]].concat()));
            return Expr::Exists(self.index(relation), Box::new([self.expr(owner, locals), body]));
        }
        panic!("the model has a quantifier without a range: {body:?}")
    }
}

/// The name and the sort in `((name Sort))`.
fn bound(binder: &Term) -> (&'static str, &'static str) {
    if let List(variables) = binder
        && let [variable] = &variables[..]
        && let (name, [Word(sort)]) = split(variable)
    {
        return (name, sort);
    }
    panic!("the model binds other than one variable: {binder:?}")
}
