//! Values that arrive as PUTVAL lines.

use pollard_model::Time;
use pollard_model::command::{CommandError, PutVal};
use pollard_model::wire::text::parse_values;

use super::Emitter;

impl Emitter {
    /// Puts each list of values, up to the first that is wrong. The error reads as collectd's.
    pub fn put_command(&mut self, command: &PutVal) -> Result<(), CommandError> {
        let id = command.id();
        for (interval, text) in &command.lists {
            let undefined = || CommandError(format!("1 Type `{}' isn't defined.", id.type_name));
            let parsed = parse_values(text, self.types().get(id.type_name).ok_or_else(undefined)?);
            let (time, values) =
                parsed.map_err(|_| CommandError("Parsing the values string failed.".into()))?;
            // Each line gets a time of its own, or the second of two for one series would not be newer.
            let time = time.unwrap_or_else(Time::now);
            self.put_list(id, Some(time), *interval, values)
                .map_err(|refused| CommandError(format!("Refused: {refused}.")))?;
        }
        Ok(())
    }
}
