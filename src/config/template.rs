//! Writes a site file for people to read and go on editing.

use std::fmt::Write;

use crate::floor::ZoneSettings;

/// Any text as a TOML string.
pub(crate) fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// The `[[zone]]` section for `zone`. Sensors go by `channel_names` where there are any, else by number.
pub(crate) fn template(zone: &ZoneSettings, channel_names: &[String]) -> String {
    let mut text = format!("[[zone]]\nname = {}\n", quoted(&zone.name));
    text += &match zone.length_m {
        Some(length_m) => format!("length_m = {length_m:?}\n"),
        None => "# length_m = 30.0\n".to_owned(),
    };
    if zone.sensors.len() > 1 && zone.extent_m().is_none() {
        text += "# For position, step length and speed, add to each sensor where it lies, in metres:\n";
        text += "# x_m along the zone and y_m from its centre line, as in `x_m = 4.1, y_m = -0.7`.\n";
    }
    text += "sensors = [\n";
    for sensor in &zone.sensors {
        let channel = channel_names.get(sensor.channel).map_or_else(|| sensor.channel.to_string(), |name| quoted(name));
        // Writing to a string cannot fail.
        let _ = writeln!(text, "  {}", sensor.site_line(&channel));
    }
    text + "]\n"
}
