//! The chips of /sys/class/hwmon, and what their files are.

use std::path::{Path, PathBuf};

use crate::{Directory, Host, Result, read_text};

const KINDS: [&str; 11] =
    ["in", "cpu", "fan", "pwm", "temp", "curr", "power", "energy", "humidity", "intrusion", "freq"];

/// A sensor chip, with the files that it had when it was listed.
#[derive(Debug)]
pub struct Chip {
    pub directory: Directory,
    /// Such as `hwmon3`, which may change at the next boot.
    pub entry: String,
    /// The driver's name for it; empty if it has none.
    pub name: String,
    /// Where its device really is.
    pub device: Option<PathBuf>,
    pub files: Vec<SensorFile>,
}

/// `temp2_max` is the property `max` of the sensor `temp2`, whose kind is `temp`.
#[derive(Debug, PartialEq)]
pub struct SensorFile {
    /// From the chip's directory.
    pub path: String,
    pub kind: &'static str,
    pub sensor: String,
    pub property: String,
    /// The driver's name for the sensor.
    pub label: Option<String>,
}

pub fn chips(host: &Host) -> Result<Vec<Chip>> {
    let mut class = Directory::new(host.path("sys/class/hwmon"));
    let chips = class.entries()?.map(|(entry, directory)| {
        let path = directory.path();
        // Old drivers keep their files with the device.
        let mut files: Vec<_> =
            ["", "device/"].iter().flat_map(|place| sensor_files(path, place)).collect();
        files.sort_by(|a, b| (&a.sensor, &a.property).cmp(&(&b.sensor, &b.property)));
        files.dedup_by(|a, b| (&a.sensor, &a.property) == (&b.sensor, &b.property));
        let name = read_text(path.join("name")).or_else(|_| read_text(path.join("device/name")));
        Chip {
            entry: entry.to_owned(),
            name: name.unwrap_or_default(),
            device: path.join("device").canonicalize().ok(),
            files,
            directory: Directory::new(path.to_owned()),
        }
    });
    Ok(chips.collect())
}

fn sensor_files(chip: &Path, place: &str) -> impl Iterator<Item = SensorFile> {
    chip.join(place).read_dir().into_iter().flatten().filter_map(move |entry| {
        let name = entry.ok()?.file_name().into_string().ok()?;
        let (sensor, property) = name.split_once('_').unwrap_or((&name, ""));
        let is_kind =
            |kind: &&str| sensor.strip_prefix(kind).is_some_and(|it| it.parse::<u16>().is_ok());
        Some(SensorFile {
            kind: KINDS.into_iter().find(is_kind)?,
            path: format!("{place}{name}"),
            sensor: sensor.to_owned(),
            property: property.to_owned(),
            label: read_text(chip.join(format!("{place}{sensor}_label"))).ok(),
        })
    })
}

impl Chip {
    /// As lm-sensors has it, such as `coretemp-isa-0000`.
    pub fn bus_name(&self) -> String {
        let parent = |device: &PathBuf| device.join("device").canonicalize().ok();
        // A class device, such as an NVMe controller, is named after the bus device behind it.
        let mut devices = std::iter::successors(self.device.clone(), parent).take(8);
        let address = devices.find_map(|device| {
            let bus = device.join("subsystem").read_link().ok()?;
            bus_address(bus.file_name()?.to_str()?, device.file_name()?.to_str()?)
        });
        format!("{}-{}", self.name, address.as_deref().unwrap_or("virtual-0"))
    }
}

/// lm-sensors' words for a device of a bus.
pub fn bus_address(bus: &str, device: &str) -> Option<String> {
    let part = |index, radix| {
        let digits = device.trim_start_matches("spi").split([':', '.', '-']).nth(index)?;
        u16::from_str_radix(digits, radix).ok().map(u64::from)
    };
    Some(match bus {
        "i2c" => format!("i2c-{}-{:02x}", part(0, 10)?, part(1, 16)?),
        "spi" => format!("spi-{}-{:x}", part(0, 10)?, part(1, 10)?),
        "pci" => {
            let address = (part(0, 16)? << 16) + (part(1, 16)? << 8) + (part(2, 16)? << 3);
            format!("pci-{:04x}", address + part(3, 16)?)
        }
        "platform" | "of_platform" => {
            let number = device.split_once('.').and_then(|(_, number)| number.parse::<u32>().ok());
            format!("isa-{:04x}", number.unwrap_or(0))
        }
        "acpi" => "acpi-0".into(),
        "hid" => format!("hid-{}-{:x}", part(0, 16)?, part(3, 16)?),
        "scsi" => format!(
            "scsi-{}-{:x}",
            part(0, 10)?,
            (part(1, 10)? << 8) + (part(2, 10)? << 4) + part(3, 16)?
        ),
        "mdio_bus" => {
            let (_, address) = device.rsplit_once(':')?;
            format!("mdio-{:x}", u32::from_str_radix(address, 16).ok()?)
        }
        _ => return None,
    })
}
