//! One temperature for each sensor chip. A chip can be slow, so another thread reads them.

use std::thread::{self, JoinHandle};

use pollard_host::hardware::hwmon::{self, Chip};
use pollard_host::{Directory, Host};

use crate::minute::Minute;

/// A name, and degrees Celsius.
type Readings = Vec<(String, f64)>;

/// The last readings, and the thread that takes the next.
pub struct Temperatures {
    /// `None` while the thread has them.
    sensors: Option<Sensors>,
    thread: Option<JoinHandle<(Sensors, Readings)>>,
    latest: Readings,
}

struct Sensors {
    host: Host,
    minute: Minute,
    chips: Vec<Chip>,
    zones: Directory,
}

impl Temperatures {
    pub fn new(host: &Host) -> Self {
        let zones = Directory::new(host.path("sys/class/thermal"));
        let sensors =
            Sensors { host: host.clone(), minute: Minute::default(), chips: Vec::new(), zones };
        Self { sensors: Some(sensors), thread: None, latest: Vec::new() }
    }

    /// What was read after the call before this one; nothing while a chip hangs.
    pub fn latest(&mut self) -> &Readings {
        self.latest.clear();
        if let Some(Ok((sensors, readings))) =
            self.thread.take_if(|thread| thread.is_finished()).map(JoinHandle::join)
        {
            self.sensors = Some(sensors);
            self.latest = readings;
        }
        let looks_again = self.sensors.as_mut().is_some_and(|it| it.minute.has_passed());
        if let Some(mut sensors) = self.sensors.take_if(|_| looks_again || !self.latest.is_empty())
        {
            let read = move || {
                let readings = sensors.read(looks_again);
                (sensors, readings)
            };
            self.thread = thread::Builder::new().spawn(read).ok();
        }
        &self.latest
    }
}

impl Sensors {
    fn read(&mut self, looks_again: bool) -> Readings {
        if looks_again {
            self.chips = hwmon::chips(&self.host).unwrap_or_default();
            // Their numbers can change at each boot.
            self.chips.sort_by(|a, b| a.device.cmp(&b.device));
        }
        let mut readings = Readings::new();
        for Chip { name, files, directory, .. } in &mut self.chips {
            let inputs = files.iter().filter(|it| it.kind == "temp" && it.property == "input");
            let hottest = inputs.filter_map(|file| directory.number(&file.path)).reduce(f64::max);
            add(&mut readings, name, hottest);
        }
        // Where there are chips, the zones are among them.
        if readings.iter().all(|(_, degrees)| degrees.is_nan()) {
            for (_, zone) in self.zones.numbered("thermal_zone").into_iter().flatten() {
                let [name] = zone.texts(["type"]);
                add(&mut readings, &name, zone.number("temp"));
            }
        }
        readings.retain(|(_, degrees)| degrees.is_finite());
        readings
    }
}

/// A second chip of one name gets the number 2. One that has no value keeps its number.
fn add(readings: &mut Readings, name: &str, thousandths: Option<f64>) {
    let name = if name.is_empty() { "sensor" } else { name };
    let numbered = (2..).map(|number| format!("{name}_{number}"));
    let mut names = [name.to_owned()].into_iter().chain(numbered);
    let free = names.find(|name| readings.iter().all(|(taken, _)| taken != name));
    readings.extend(free.map(|name| (name, thousandths.unwrap_or(f64::NAN) / 1000.0)));
}
