//! collectd and the agent with equivalent rules, given the same values.
//!
//! Each has the MQTT outputs `first` and `second`; collectd's are `mqtt/first` and `mqtt/second`.

use pollard_model::Time;
use pollard_tests::{
    BesideCollectd, ControlSocket, Message, Mosquitto, Subscriber, no_inputs_at, resource,
    rule_config, wait_until,
};
use regex::Regex;

const OUTPUTS: [&str; 2] = ["first", "second"];
const SIDES: [&str; 2] = ["ours", "theirs"];

/// A value of the plugin `end` passes all rules by, and so shows that those before it are through.
const THEIR_END: &str = r#"<Chain "PreCache">
<Rule>
<Match "regex">
Plugin "^end$"
</Match>
Target "write"
Target "stop"
</Rule>
</Chain>"#;
const OUR_END: &str = "{priority: 1, chains: [{name: PreCache, rules: [
    {matches: [regex: {plugin: ^end$}], targets: [write: {}, stop: {}]}]}]}";

/// Both programs, and a witness of what they publish. In every array of two, ours comes first.
pub struct Comparison {
    both: BesideCollectd,
    pub sockets: [ControlSocket; 2],
    witness: Subscriber,
    start: u64,
    _broker: Mosquitto,
}

/// A value that reached an output.
#[derive(Debug, PartialEq)]
pub struct Published {
    /// The identifier, a space, and the values.
    pub line: String,
    pub time: f64,
}

/// What both have done.
pub struct Outcome {
    pub first: Vec<String>,
    pub second: Vec<String>,
    pub notifications: Vec<String>,
}

impl Comparison {
    pub fn start(theirs: &str, ours: &str) -> Self {
        Self::with_interval(600, theirs, ours)
    }

    /// In `theirs`, a semicolon stands for a line break.
    pub fn with_interval(seconds: u32, theirs: &str, ours: &str) -> Self {
        let broker = Mosquitto::start();
        let witness = broker.subscribe("#");
        let port = broker.port;
        let publish = OUTPUTS.map(|name| {
            format!(
                "<Publish \"{name}\">;Host \"127.0.0.1\";Port {port};ClientId \"{name}\";\
                 Prefix \"theirs-{name}\";StoreRates false;</Publish>;"
            )
        });
        let plugins = "match_regex match_value match_timediff match_empty_counter match_hashed \
                       target_set target_replace target_scale target_notification";
        let loads: String = plugins.split(' ').map(|name| format!("LoadPlugin {name};")).collect();
        let config =
            format!("{loads}<Plugin mqtt>;{}</Plugin>;{THEIR_END};{theirs}", publish.concat());

        let outputs = OUTPUTS.map(|name| {
            let options = format!("host: 127.0.0.1, port: {port}, prefix: ours-{name}");
            resource(
                "OutputConfig",
                name,
                &format!("{{mqtt: {{{options}, storeRates: false, notifications: false}}}}"),
            )
        });
        let resources = no_inputs_at(&format!("{seconds}s"))
            + &outputs.concat()
            + &resource("RuleConfig", "end", OUR_END)
            + &rule_config(ours);
        let both = BesideCollectd::start(&resources, seconds.into(), &config.replace(';', "\n"));
        let sockets = both.connect();
        let start = Time::now().rounded_secs();
        Self { both, sockets, witness, start, _broker: broker }
    }

    /// Each line is an identifier and its values, which are given one after the other, ten
    /// seconds apart. `@SECONDS` moves the clock to that far from the start.
    pub fn play(&mut self, script: &str) {
        for mut words in script.lines().map(str::split_whitespace) {
            let Some(id) = words.next() else { continue };
            let mut time = self.start;
            for word in words {
                if let Some(offset) = word.strip_prefix('@') {
                    time = self.start.saturating_add_signed(offset.parse().unwrap());
                    continue;
                }
                self.sockets
                    .iter_mut()
                    .for_each(|socket| socket.put(&format!("{id} {time}:{word}")));
                time += 10;
            }
        }
    }

    /// For each side, what an output got.
    pub fn values(&self, output: &str) -> [Vec<Published>; 2] {
        SIDES.map(|side| {
            let line = |message: Message| {
                let id = message.topic.strip_prefix(&format!("{side}-{output}/"))?;
                let (time, values) = message.payload.trim_end_matches('\0').split_once(':')?;
                Some(Published { line: format!("{id} {values}"), time: time.parse().ok()? })
            };
            self.witness.messages().into_iter().filter_map(line).collect()
        })
    }

    /// For each side, the lines `SEVERITY identifier: message` of its log.
    pub fn notifications(&self) -> [Vec<String>; 2] {
        let theirs = Regex::new(
            "Notification: severity = (\\w+), host = ([^,]*), plugin = ([^,]*)\
             (?:, plugin_instance = ([^,]*))?, type = ([^,]*)(?:, type_instance = ([^,]*))?, message = (.*)",
        );
        let line = |found: regex::Captures| {
            let [plugin, kind] = [3, 5].map(|at| match found.get(at + 1) {
                Some(instance) => format!("{}-{}", &found[at], instance.as_str()),
                None => found[at].to_owned(),
            });
            // The C library prints the sign that a division of zero by zero leaves.
            let message = found[7].replace("-nan", "nan");
            format!("{} {}/{plugin}/{kind}: {message}", &found[1], &found[2])
        };
        let ours = Regex::new("(?:OKAY|WARNING|FAILURE) .*").unwrap();
        [
            ours.find_iter(&self.both.agent.process.log())
                .map(|found| found.as_str().into())
                .collect(),
            theirs.unwrap().captures_iter(&self.both.collectd.process.log()).map(line).collect(),
        ]
    }

    /// Plays the script, and requires that both did the same.
    #[track_caller]
    pub fn agree_on(mut self, script: &str) -> Outcome {
        self.play(&format!("{script}\nh/end/gauge 0"));
        let [first, second] = OUTPUTS.map(|output| {
            let is_end = |value: &Published| value.line == "h/end/gauge 0";
            wait_until("the last value", || {
                self.values(output).iter().all(|lines| lines.last().is_some_and(is_end))
            });
            let [ours, theirs] = self.values(output);
            assert_same(&theirs, &ours);
            ours.into_iter().filter(|value| !is_end(value)).map(|value| value.line).collect()
        });
        let [notifications, theirs] = self.notifications();
        assert_same(&theirs, &notifications);
        Outcome { first, second, notifications }
    }
}

#[track_caller]
fn assert_same<T: PartialEq + std::fmt::Debug>(theirs: &[T], ours: &[T]) {
    for at in 0..theirs.len().max(ours.len()) {
        let before = &ours[at.saturating_sub(3)..at];
        assert_eq!(theirs.get(at), ours.get(at), "collectd is on the left; after {before:#?}");
    }
}
