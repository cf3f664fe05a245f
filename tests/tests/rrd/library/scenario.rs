//! Seeded definitions and streams of updates.

use fastrand::Rng;

const KINDS: [&str; 6] = ["GAUGE", "COUNTER", "DERIVE", "ABSOLUTE", "DCOUNTER", "DDERIVE"];
pub const PLAIN_FUNCTIONS: [&str; 4] = ["AVERAGE", "MIN", "MAX", "LAST"];

/// The definition of one file, and an endless stream of updates for it.
pub struct Scenario {
    pub rng: Rng,
    pub step: u64,
    pub start: i64,
    pub definitions: Vec<String>,
    pub forecasts: bool,
    /// Each source's kind and latest reading.
    sources: Vec<(&'static str, i128)>,
    micros: i64,
    fractional: bool,
}

impl Scenario {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let step = rng.choice([1, 2, 7, 10, 60, 300]).unwrap();
        // Some cross the end of 32-bit time.
        let start = rng.choice([1_000_000_000, 2_147_483_000]).unwrap() + rng.i64(0..600);
        let sources = (0..rng.usize(1..=4)).map(|_| (KINDS[rng.usize(..6)], 0)).collect();
        let forecasts = seed.is_multiple_of(3);
        let fractional = rng.bool();
        let mut scenario = Self {
            rng,
            step,
            start,
            definitions: Vec::new(),
            forecasts,
            sources,
            micros: start * 1_000_000,
            fractional,
        };
        scenario.define();
        scenario
    }

    fn define(&mut self) {
        let Self { rng, definitions, step, .. } = self;
        for (index, (kind, _)) in self.sources.iter().enumerate() {
            let limits = rng.choice(["U:U", "U:U", "0:U", "-20.5:900", "U:1e6"]).unwrap();
            definitions.push(format!("DS:s{index}:{kind}:{}:{limits}", *step * rng.u64(2..12)));
            if rng.u8(..5) == 0 {
                let formula = rng.choice(["8,*", "UN,0,s0,IF", "s0,+,2,/", "0,100,LIMIT"]).unwrap();
                definitions.push(format!("DS:c{index}:COMPUTE:s{index},{formula}"));
            }
        }
        let plain = rng.usize(1..=4);
        for _ in 0..plain {
            let function = PLAIN_FUNCTIONS[rng.usize(..4)];
            let xff = rng.choice([0.0, 0.1, 0.5, 0.99]).unwrap();
            let steps = rng.choice([1, 1, 2, 3, 5, 12]).unwrap();
            definitions.push(format!("RRA:{function}:{xff}:{steps}:{}", rng.u64(1..60)));
        }
        if !self.forecasts {
            return;
        }
        let function = rng.choice(["HWPREDICT", "MHWPREDICT"]).unwrap();
        let period = rng.choice([3, 8, 41]).unwrap();
        if rng.bool() {
            return definitions.push(format!("RRA:{function}:50:0.3:0.05:{period}"));
        }
        // Spelled out, and in any order.
        let mut order = [0, 1, 2, 3, 4];
        rng.shuffle(&mut order);
        let number = |archive| plain + 1 + order.iter().position(|&at| at == archive).unwrap();
        let archives = [
            format!("RRA:{function}:50:0.2:0.1:{period}:{}", number(1)),
            format!("RRA:SEASONAL:{period}:0.4:{}:smoothing-window=0.3", number(0)),
            format!("RRA:DEVSEASONAL:{period}:0.25:{}:smoothing-window=0.7", number(0)),
            format!("RRA:DEVPREDICT:30:{}", number(2)),
            format!("RRA:FAILURES:40:2:{}:{}", rng.u8(2..=28), number(2)),
        ];
        definitions.extend(order.map(|archive| archives[archive].clone()));
    }

    pub fn now(&self) -> i64 {
        self.micros / 1_000_000
    }

    pub fn updates(&mut self, count: usize) -> Vec<String> {
        (0..count).map(|_| self.update()).collect()
    }

    fn update(&mut self) -> String {
        let rng = &mut self.rng;
        let step = self.step as i64;
        // A forecast learns only from a stream that is mostly steady.
        let rarity = if self.forecasts { 120 } else { 12 };
        let seconds = match rng.u8(..rarity) {
            0 => rng.i64(1..=step * 90),
            1 | 2 => rng.i64(1..=step * 5),
            3..=7 => rng.i64(1..=step * 2),
            _ => step,
        };
        self.micros +=
            seconds * 1_000_000 + if self.fractional { rng.i64(-400_000..400_000) } else { 0 };
        let mut text = format!("{}", self.micros / 1_000_000);
        if self.fractional {
            text += &format!(".{:06}", self.micros % 1_000_000);
        }
        for (kind, reading) in &mut self.sources {
            *reading = match (rng.u8(..rarity * 2), *kind) {
                (0, "COUNTER") => rng.choice([0, (1 << 32) - 300, (1 << 64) - 300]).unwrap(),
                (0, _) | (_, "GAUGE" | "ABSOLUTE") => {
                    rng.i128(if self.forecasts { 1..90_000 } else { -9000..90_000 })
                }
                (_, "COUNTER") if *reading < 1 << 32 => (*reading + rng.i128(0..500)) % (1 << 32),
                (_, "COUNTER") => (*reading + rng.i128(0..500)) % (1 << 64),
                _ => *reading + rng.i128(-50..500),
            };
            text += &match (rng.u8(..rarity), *kind) {
                (0, _) => ":U".into(),
                (_, "COUNTER" | "DERIVE") => format!(":{reading}"),
                (1, "GAUGE") => ":nan".into(),
                (2, _) => format!(":{:e}", *reading as f64 / 100.0),
                _ => format!(":{}", *reading as f64 / 100.0),
            };
        }
        text
    }
}
