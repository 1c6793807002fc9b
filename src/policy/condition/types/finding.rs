//! What the checker reports.

use super::text::Mismatch;
use super::values::Type;

#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    /// The part of the expression that the finding is about, as CEL.
    pub part: String,
    pub verdict: Verdict,
    pub cause: Cause,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    NeverTrue,
    NeverFalse,
    AlwaysFails,
    /// The part compares with several values, and this one is never equal.
    NeverMatches(String),
    /// The part can be true or false, but not when it seems to say.
    Misleading,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// The gate's value is never this text.
    Text(Mismatch),
    /// The gate's value is a whole number in this range.
    OutOfRange {
        least: i64,
        most: i64,
    },
    NeverNull {
        operand: String,
    },
    /// `has` asks for a field that is always there.
    AlwaysPresent,
    /// The route lets only one result through.
    Guaranteed,
    /// As `Guaranteed`, for the name of the authenticator.
    OnlyAuthenticator,
    SameOperands,
    /// The part is `true` or `false` itself.
    Literal,
    /// The operands are all written in the expression.
    Constant,
    /// The operands of `&&` exclude each other, or those of `||` cover every case.
    Logic,
    /// The types of the two sides of a comparison.
    Incomparable(Vec<Type>, Vec<Type>),
    /// The types that each operand can have. The receiver of a method comes first.
    NoOverload {
        function: String,
        is_method: bool,
        operands: Vec<Vec<Type>>,
    },
    /// The function takes operands of these types, but not with these values.
    BadArgument {
        function: String,
    },
    BadPattern(String),
    NotBoolean(Vec<Type>),
    NotCollection(Vec<Type>),
    NoSuchField {
        types: Vec<Type>,
        field: Option<String>,
    },
    AddressesAsText,
    NumbersAsText,
    /// A string spells a variable, or a parameter as a path has it.
    QuotedVariable,
    /// A string such as `*@example.com` is compared as text.
    Wildcard,
    /// A method that is one slip away from this standard one.
    UnusualMethod(&'static str),
}

impl Cause {
    /// Whether a part that is always true for this cause just repeats what holds anyway, as the
    /// first half of `tenant != null && tenant != 'demo'` does.
    pub(super) fn is_restatement(&self) -> bool {
        matches!(
            self,
            Self::NeverNull { .. }
                | Self::AlwaysPresent
                | Self::Guaranteed
                | Self::OnlyAuthenticator
        )
    }
}
