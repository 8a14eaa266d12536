//! Running the model: its state, and actions whose guards are evaluated on it. It knows nothing of Permit.

use foldhash::HashMap;

use super::text::{Clause, Expr, Function, MODEL, Value};

/// The arguments of a stored function, filled up with zeros.
type Place = [Value; 3];

pub(super) struct Machine {
    /// By function. A variable has its first value wherever it has no entry, and a given predicate is false.
    tables: Vec<HashMap<Place, Value>>,
    /// For a given relation and a first argument, the second arguments of which it holds.
    related: HashMap<(usize, Value), Vec<Value>>,
    /// How many values each sort has so far.
    sizes: HashMap<&'static str, Value>,
}

/// The locals of every call under way.
type Stack = Vec<Value>;

fn place(arguments: &[Value]) -> Place {
    let mut place = Place::default();
    place[..arguments.len()].copy_from_slice(arguments);
    place
}

impl Machine {
    pub(super) fn new() -> Self {
        let tables = MODEL.functions.iter().map(|_| HashMap::default()).collect();
        Self { tables, related: HashMap::default(), sizes: HashMap::default() }
    }

    /// A new value of a sort. They count from 0.
    pub(super) fn fresh(&mut self, sort: &'static str) -> Value {
        let size = self.sizes.entry(sort).or_default();
        *size += 1;
        *size - 1
    }

    /// Says what a given function is at one place.
    pub(super) fn give(&mut self, name: &str, arguments: &[Value], value: Value) {
        self.tables[MODEL.index(name)].insert(place(arguments), value);
    }

    /// Says that a given relation holds of a pair.
    pub(super) fn relate(&mut self, name: &str, first: Value, second: Value) {
        let relation = MODEL.index(name);
        if self.tables[relation].insert(place(&[first, second]), 1).is_none() {
            self.related.entry((relation, first)).or_default().push(second);
        }
    }

    pub(super) fn value(&self, name: &str, arguments: &[Value]) -> Value {
        let function = MODEL.index(name);
        self.stored(function, arguments).unwrap_or_else(|| self.compute(function, &mut arguments.to_vec(), 0))
    }

    /// Keeps a recursive function's value at one place. All that it depends on must have been given.
    pub(super) fn remember(&mut self, name: &str, arguments: &[Value]) {
        self.give(name, arguments, self.value(name, arguments));
    }

    pub(super) fn holds(&self, name: &str, arguments: &[Value]) -> bool {
        self.value(name, arguments) != 0
    }

    /// Takes an action, or changes nothing and gives the label of the first guard that is false.
    pub(super) fn take(&mut self, action: &str, arguments: &[Value]) -> Result<(), &'static str> {
        let (mut stack, mut writes) = (Stack::with_capacity(32), Vec::new());
        stack.extend(arguments);
        self.plan(action, &mut stack, 0, &mut writes)?;
        for (variable, place, value) in writes {
            self.tables[variable].insert(place, value);
        }
        Ok(())
    }

    fn plan(
        &self,
        action: &str,
        stack: &mut Stack,
        base: usize,
        writes: &mut Vec<(usize, Place, Value)>,
    ) -> Result<(), &'static str> {
        let ((arity, clauses), top) = (&MODEL.actions[action], stack.len());
        assert_eq!(top - base, *arity, "the arguments of {action}");
        for clause in clauses {
            match clause {
                Clause::Require(label, guard) if self.eval(guard, stack, base) == 0 => return Err(label),
                Clause::Require(..) => {}
                Clause::Do(part, arguments) => {
                    self.push(arguments, stack, base);
                    self.plan(part, stack, top, writes)?;
                }
                Clause::Set { each, variable, place: arguments, value } => {
                    for each in 0..each.map_or(1, |sort| self.sizes.get(sort).copied().unwrap_or(0)) {
                        stack.push(each);
                        let value = self.eval(value, stack, base);
                        self.push(arguments, stack, base);
                        writes.push((*variable, place(&stack[top + 1..]), value));
                        stack.truncate(top);
                    }
                }
            }
            stack.truncate(top);
        }
        Ok(())
    }

    /// Only once all are known, since a quantifier in one of them takes the next place on the stack.
    fn push(&self, arguments: &[Expr], stack: &mut Stack, base: usize) {
        let mut values = [0; 4];
        for (value, argument) in values.iter_mut().zip(arguments) {
            *value = self.eval(argument, stack, base);
        }
        stack.extend_from_slice(&values[..arguments.len()]);
    }

    fn stored(&self, function: usize, arguments: &[Value]) -> Option<Value> {
        MODEL.functions[function].is_stored.then(|| self.tables[function].get(&place(arguments)).copied())?
    }

    /// A function's value where its table has none.
    fn compute(&self, function: usize, stack: &mut Stack, base: usize) -> Value {
        match &MODEL.functions[function] {
            Function { body: Some(body), .. } => self.eval(body, stack, base),
            given if given.is_predicate => 0,
            _ => {
                let name = MODEL.names.iter().find(|(_, index)| **index == function);
                panic!("the model was not given {name:?} of {:?}", &stack[base..])
            }
        }
    }

    fn eval(&self, expr: &Expr, stack: &mut Stack, base: usize) -> Value {
        match expr {
            Expr::Constant(value) => *value,
            Expr::Local(index) => stack[base + index],
            Expr::Call(function, arguments) => {
                let top = stack.len();
                self.push(arguments, stack, base);
                let value = self
                    .stored(*function, &stack[top..])
                    .unwrap_or_else(|| self.compute(*function, stack, top));
                stack.truncate(top);
                value
            }
            Expr::Not(inner) => (self.eval(inner, stack, base) == 0).into(),
            Expr::And(all) => all.iter().all(|each| self.eval(each, stack, base) != 0).into(),
            Expr::Or(any) => any.iter().any(|each| self.eval(each, stack, base) != 0).into(),
            Expr::IfElse(parts) => {
                let branch = if self.eval(&parts[0], stack, base) != 0 { &parts[1] } else { &parts[2] };
                self.eval(branch, stack, base)
            }
            Expr::Binary(operator, parts) => {
                operator(self.eval(&parts[0], stack, base), self.eval(&parts[1], stack, base))
            }
            Expr::Exists(relation, parts) => {
                let range = self.related.get(&(*relation, self.eval(&parts[0], stack, base)));
                let found = range.into_iter().flatten().any(|value| {
                    stack.push(*value);
                    let holds = self.eval(&parts[1], stack, base) != 0;
                    stack.pop();
                    holds
                });
                found.into()
            }
        }
    }
}
