//! `!`, `&&` and `||` over tests. Tests of one value depend on each other: `x == 'a' && x == 'b'` is
//! never true, although each half can be.

use cel::IdedExpr;
use cel::common::ast::operators;

use super::comparisons::holds;
use super::display::source;
use super::scope::Scope;
use super::values::{Truth, Type, Value, Values};

/// The widest range of numbers whose values are tried one by one.
const MAX_DOMAIN: i64 = 400;

#[derive(Debug)]
pub enum Formula {
    Test(Truth, Option<Test>),
    Not(Box<Formula>),
    All(Vec<Formula>),
}

/// A test of one value against values that the expression spells out.
#[derive(Debug)]
pub struct Test {
    /// The tested value, as CEL.
    pub subject: String,
    pub accepts: Accepts,
    /// Every value of the subject, if there are few.
    pub domain: Option<Vec<Sample>>,
}

#[derive(Debug)]
pub enum Accepts {
    /// All are of one type, and there is at least one.
    OneOf(Vec<Sample>),
    /// The subject is on the left of this operator.
    Ordered(&'static str, f64),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Sample {
    Bool(bool),
    Number(f64),
    Text(String),
    /// A string that no test names.
    OtherText,
}

impl Formula {
    pub fn unknown() -> Self {
        Self::Test(Truth::EITHER, None)
    }

    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    /// A result is possible only if, for each tested value, some case of that value gives it.
    pub fn truth(&self) -> Truth {
        let mut tests = Vec::new();
        self.collect_tests(&mut tests);
        let mut truth = self.truth_if(None);
        while let Some(&first) = tests.first() {
            let related: Vec<&Test> = tests.extract_if(.., |it| it.is_related_to(first)).collect();
            if related.len() > 1 {
                let cases = cases(&related);
                truth = truth.intersection(
                    cases.iter().map(|it| self.truth_if(Some((first, it)))).collect(),
                );
            }
        }
        truth
    }

    fn collect_tests<'a>(&'a self, tests: &mut Vec<&'a Test>) {
        match self {
            Self::Test(_, test) => tests.extend(test),
            Self::Not(inner) => inner.collect_tests(tests),
            Self::All(parts) => parts.iter().for_each(|part| part.collect_tests(tests)),
        }
    }

    /// Its results if the subject of a test has a given value.
    fn truth_if(&self, case: Option<(&Test, &Sample)>) -> Truth {
        match (self, case) {
            (Self::Test(_, Some(test)), Some((other, value))) if test.is_related_to(other) => {
                Truth::always(test.passes(value))
            }
            (Self::Test(truth, _), _) => *truth,
            (Self::Not(inner), _) => inner.truth_if(case).negated(),
            (Self::All(parts), _) => {
                parts.iter().map(|part| part.truth_if(case)).fold(Truth::always(true), Truth::and)
            }
        }
    }
}

impl Test {
    fn named(&self) -> Vec<Sample> {
        match &self.accepts {
            Accepts::OneOf(values) => values.clone(),
            Accepts::Ordered(_, bound) => vec![Sample::Number(*bound)],
        }
    }

    fn is_related_to(&self, other: &Self) -> bool {
        let kind = |test: &Self| match &test.accepts {
            Accepts::OneOf(values) => values.first().map(std::mem::discriminant),
            Accepts::Ordered(..) => Some(std::mem::discriminant(&Sample::Number(0.0))),
        };
        self.subject == other.subject && kind(self) == kind(other)
    }

    fn passes(&self, value: &Sample) -> bool {
        match (&self.accepts, value) {
            (Accepts::OneOf(values), _) => values.contains(value),
            (Accepts::Ordered(operator, bound), Sample::Number(it)) => holds(operator, *it, *bound),
            (Accepts::Ordered(..), _) => false,
        }
    }
}

/// One value for each way in which the related `tests` can come out. Null comes out as a value that
/// none of them names, and a value of another type fails them, so neither adds a result.
fn cases(tests: &[&Test]) -> Vec<Sample> {
    if let Some(domain) = tests.first().and_then(|test| test.domain.clone()) {
        return domain;
    }
    let around = |named: Sample| match named {
        Sample::Bool(it) => vec![named, Sample::Bool(!it)],
        Sample::Number(it) => [it.next_down(), it, it.next_up()].map(Sample::Number).into(),
        Sample::Text(_) | Sample::OtherText => vec![named, Sample::OtherText],
    };
    tests.iter().flat_map(|test| test.named()).flat_map(around).collect()
}

/// `operator` if it orders, as it reads with its operands swapped if `is_swapped`.
pub fn ordering(operator: &str, is_swapped: bool) -> Option<&'static str> {
    let pairs = [
        (operators::LESS, operators::GREATER),
        (operators::LESS_EQUALS, operators::GREATER_EQUALS),
        (operators::GREATER, operators::LESS),
        (operators::GREATER_EQUALS, operators::LESS_EQUALS),
    ];
    let (own, swapped) = pairs.into_iter().find(|(own, _)| *own == operator)?;
    Some(if is_swapped { swapped } else { own })
}

/// The test that a boolean part is true.
pub fn is_true(node: &IdedExpr) -> Test {
    Test { subject: source(node), accepts: Accepts::OneOf(vec![Sample::Bool(true)]), domain: None }
}

/// A comparison as a test of `subject`, if its other side is `written` out. `!=` is taken as `==`.
pub fn as_test(
    operator: &str,
    (subject, values): (&IdedExpr, &Values),
    written: &Values,
    is_swapped: bool,
    scope: &Scope<'_>,
) -> Option<Test> {
    let sample = |values: &Values| match values.only()? {
        value if value.type_of() == Type::Bool && value.is_constant() => {
            Some(Sample::Bool(values.truth().can_be_true))
        }
        value => (value.as_str().map(|text| Sample::Text(text.to_owned())))
            .or(value.as_number().map(Sample::Number)),
    };
    let accepts = match (ordering(operator, is_swapped), written.only()?) {
        (Some(operator), bound) => Accepts::Ordered(operator, bound.as_number()?),
        (None, Value::Items(items)) if operator == operators::IN && !is_swapped => {
            let samples: Vec<Sample> = items.iter().map(sample).collect::<Option<_>>()?;
            let kind = std::mem::discriminant(samples.first()?);
            samples.iter().all(|it| std::mem::discriminant(it) == kind).then_some(())?;
            Accepts::OneOf(samples)
        }
        (None, _) if operator == operators::IN => return None,
        (None, _) => Accepts::OneOf(vec![sample(written)?]),
    };
    let domain = match values.only() {
        Some(Value::Text(kind)) => {
            kind.candidates(scope).map(|all| all.into_iter().map(Sample::Text).collect())
        }
        Some(&Value::Between(least, most)) if most - least <= MAX_DOMAIN => {
            Some((least..=most).map(|number| Sample::Number(number as f64)).collect())
        }
        _ => None,
    };
    Some(Test { subject: source(subject), accepts, domain })
}
