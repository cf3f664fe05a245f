//! The operators: their words, and their codes in an RRD file.

macro_rules! operators {
    ($($code:literal $word:literal $name:ident,)*) => {
        /// An operator of the RPN language, with the code that a file stores for it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub(super) enum Operator {
            $($name = $code,)*
        }

        impl Operator {
            pub fn from_word(word: &str) -> Option<Self> {
                match word {
                    $($word => Some(Self::$name),)*
                    _ => None,
                }
            }

            pub fn from_code(code: u8) -> Option<Self> {
                match code {
                    $($code => Some(Self::$name),)*
                    _ => None,
                }
            }

            pub fn word(self) -> &'static str {
                match self {
                    $(Self::$name => $word,)*
                }
            }
        }
    };
}

operators! {
    2 "INF" Inf, 3 "PREV" Prev, 4 "NEGINF" NegInf, 5 "UNKN" Unknown,
    6 "NOW" Now, 7 "TIME" Time, 8 "+" Add, 9 "%" Modulo,
    10 "-" Subtract, 11 "*" Multiply, 12 "/" Divide, 13 "SIN" Sin,
    14 "DUP" Dup, 15 "EXC" Exchange, 16 "POP" Pop, 17 "COS" Cos,
    18 "LOG" Log, 19 "EXP" Exp, 20 "LT" Less, 21 "LE" LessOrEqual,
    22 "GT" Greater, 23 "GE" GreaterOrEqual, 24 "EQ" Equal, 25 "IF" If,
    26 "MIN" Min, 27 "MAX" Max, 28 "LIMIT" Limit, 29 "FLOOR" Floor,
    30 "CEIL" Ceil, 31 "UN" IsUnknown, 33 "LTIME" LocalTime, 34 "NE" NotEqual,
    35 "ISINF" IsInfinite, 37 "COUNT" Count, 38 "ATAN" Atan, 39 "SQRT" Sqrt,
    40 "SORT" Sort, 41 "REV" Reverse, 42 "TREND" Trend, 43 "TRENDNAN" TrendNan,
    44 "ATAN2" Atan2, 45 "RAD2DEG" ToDegrees, 46 "DEG2RAD" ToRadians, 47 "PREDICT" Predict,
    48 "PREDICTSIGMA" PredictSigma, 49 "AVG" Average, 50 "ABS" Abs, 51 "ADDNAN" AddNan,
    52 "MINNAN" MinNan, 53 "MAXNAN" MaxNan, 54 "MEDIAN" Median, 55 "PREDICTPERC" PredictPercentile,
    56 "DEPTH" Depth, 57 "COPY" Copy, 58 "ROLL" Roll, 59 "INDEX" Index,
    60 "STEPWIDTH" StepWidth, 61 "NEWDAY" NewDay, 62 "NEWWEEK" NewWeek, 63 "NEWMONTH" NewMonth,
    64 "NEWYEAR" NewYear, 65 "SMIN" SetMin, 66 "SMAX" SetMax, 67 "STDEV" Deviation,
    68 "PERCENT" Percentile, 69 "POW" Power,
}

impl Operator {
    /// Whether it needs a row's time or its neighbours, which a `COMPUTE` source does not have.
    pub fn needs_series(self) -> bool {
        use Operator::*;
        matches!(
            self,
            Time | LocalTime
                | StepWidth
                | Prev
                | Count
                | NewDay
                | NewWeek
                | NewMonth
                | NewYear
                | Trend
                | TrendNan
                | Predict
                | PredictSigma
                | PredictPercentile
        )
    }
}
