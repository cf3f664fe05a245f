//! The options whose shape differs from that of the field that they become.

use pollard_config::files::{decode, read_limited};
use serde_json::{Value, json};

use super::options::Scope;
use super::{Converter, push, values};
use crate::Result;
use crate::conf::{Item, Word};

impl Converter<'_> {
    /// Whether the option was one of these.
    pub(super) fn set_special(
        &mut self,
        scope: Scope,
        target: &mut Value,
        item: &Item,
    ) -> Result<bool> {
        let key = item.lower_key();
        let is_default =
            |limit: f64| item.words.first().and_then(Word::number).is_some_and(|it| it <= limit);
        match (scope.plugin, key.as_str()) {
            ("exec", "exec" | "notificationexec") => {
                let [user, _, ..] = &item.words[..] else {
                    return Err(item.error("needs a user and a program"));
                };
                let command: Vec<_> = item.words[1..].iter().map(|word| &word.text).collect();
                let list = if key == "exec" { "programs" } else { "notificationPrograms" };
                push(&mut target[list], json!({"command": command, "user": user.text}));
            }
            ("amqp", "host") => {
                item.words.iter().for_each(|it| push(&mut target["hosts"], json!(it.text)))
            }
            ("table", "separator") => {
                let escapes = [("\\t", "\t"), ("\\n", "\n"), ("\\r", "\r")];
                let unescape = |text: String, (from, to)| text.replace::<&str>(from, to);
                target["separator"] =
                    escapes.into_iter().fold(item.text()?.into(), unescape).into();
            }
            ("ping", "maxmissed") if is_default(0.0) => {}
            (_, "timeout" | "stepsize" | "heartbeat")
                if scope.has("timeout") || scope.has("stepSize") =>
            {
                return Ok(is_default(0.0));
            }
            (_, "rratimespan") if scope.has("rraTimespans") => {
                for text in item
                    .words
                    .iter()
                    .flat_map(|it| it.text.split([',', ' ', '\t']))
                    .filter(|it| !it.is_empty())
                {
                    let word = Word { text: text.into(), is_quoted: true };
                    push(&mut target["rraTimespans"], values::duration(item, &word, 1.0)?);
                }
            }
            (_, "statistics") if scope.has("statistics") => self.statistics(scope, target, item)?,
            (_, "header") if scope.has("headers") => self.header(scope, target, item)?,
            (_, "authfile") if scope.has("authFile") => {
                target["authFile"] = self.file_as_secret(scope, item)?
            }
            _ if key.starts_with("graphite") && scope.has("graphite") => {
                let inner = Item { key: item.key["graphite".len()..].into(), ..item.clone() };
                self.set(scope.inner("graphite"), &mut target["graphite"], &inner)?;
            }
            _ if scope.has("tls") => return self.tls(scope, target, item),
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn tls(&mut self, scope: Scope, target: &mut Value, item: &Item) -> Result<bool> {
        let field = match item.lower_key().trim_start_matches("tls") {
            "cacert" => "ca",
            "clientcert" | "certificatefile" => "certificate",
            "clientkey" | "certificatekeyfile" => "key",
            "enabled" => {
                return item.boolean().map(|on| target["tlsEnabled"] = on.into()).map(|()| true);
            }
            "verifypeer" if !item.boolean()? => {
                target["tls"]["insecureSkipVerify"] = true.into();
                return Ok(true);
            }
            "verifypeer" | "verifyhost" | "verifyhostname" => return item.boolean(),
            _ => return Ok(false),
        };
        target["tls"][field] = self.file_as_secret(scope, item)?;
        Ok(true)
    }

    fn file_as_secret(&mut self, scope: Scope, item: &Item) -> Result<Value> {
        let path = self.files.locate(item.text()?, &item.place);
        let text = read_limited(&path).and_then(|it| decode(&it).map_err(std::io::Error::other));
        let text = text.map_err(|error| {
            item.error(format!(
                "{} goes into the Secret, but cannot be read: {error}",
                path.display()
            ))
        })?;
        self.import.files.push(path);
        Ok(self.import.secret(&format!("{} {}", scope.label, item.key), &text))
    }

    fn statistics(&mut self, scope: Scope, target: &mut Value, block: &Item) -> Result<()> {
        for item in &block.children {
            match values::choice(&scope.inner("statistics").schema["items"], &item.key) {
                _ if !item.boolean()? => {}
                Some(name) => push(&mut target["statistics"], name.clone()),
                None => self
                    .import
                    .lose(&item.place, format!("{}: it is not measured; TotalTime is", item.key)),
            }
        }
        Ok(())
    }

    fn header(&mut self, scope: Scope, target: &mut Value, item: &Item) -> Result<()> {
        let (name, value) =
            item.text()?.split_once(':').ok_or_else(|| item.error("write \"Name: value\""))?;
        let value = value.trim();
        let lower = name.to_ascii_lowercase();
        let is_secret =
            ["auth", "token", "key", "secret", "cookie"].iter().any(|it| lower.contains(it));
        let purpose = format!("{} {name}", scope.label);
        match value.strip_prefix("Bearer ").filter(|_| lower == "authorization") {
            Some(token) => target["bearerToken"] = self.import.secret(&purpose, token),
            None if is_secret && scope.has("secretHeaders") => {
                target["secretHeaders"][name] = self.import.secret(&purpose, value);
            }
            None if scope.has("secretHeaders") => target["headers"][name] = value.into(),
            None => {
                if is_secret {
                    self.import.warn(
                        &item.place,
                        format!("whoever reads the resource sees the header {name}"),
                    );
                }
                push(&mut target["headers"], item.text()?.into());
            }
        }
        Ok(())
    }

    /// What can be decided only once a block's options are all known.
    pub(super) fn settle(&mut self, scope: Scope, target: &mut Value) {
        let Some(fields) = target.as_object_mut() else { return };
        let is_plain = match (scope.plugin, fields.shift_remove("tlsEnabled")) {
            ("amqp", enabled) => enabled != Some(true.into()),
            _ => {
                fields.get("url").and_then(Value::as_str).is_some_and(|it| it.starts_with("http:"))
            }
        };
        if is_plain {
            fields.shift_remove("tls");
        } else if scope.plugin == "amqp" {
            fields.entry("tls").or_insert(json!({}));
        }
        if scope.plugin == "amqp" {
            if let Some([host]) = fields.get("hosts").and_then(Value::as_array).map(Vec::as_slice) {
                fields.shift_insert(0, "host".into(), host.clone());
                fields.shift_remove("hosts");
            }
            if fields.contains_key("password") {
                fields.entry("user").or_insert("guest".into());
            }
        }
        if scope.has("password") {
            self.import.hide_credentials(scope.label, target);
        }
    }
}
