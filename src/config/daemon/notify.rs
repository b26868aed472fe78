//! The `[[notify]]` sections.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use http::Uri;
use serde::Deserialize;

use super::{Problem, Secret, Zone, anchor, require, require_known, require_seconds, within};

/// The rules that a receiver can choose from.
pub(crate) const RULES: &[&str] = &["asymmetry", "installation", "sensor_fault", "source_down", "vibration"];

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Notify {
    Webhook(Webhook),
    Mqtt(Mqtt),
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Webhook {
    #[serde(default)]
    name: String,
    #[serde(deserialize_with = "url")]
    pub url: Uri,
    secret_file: Option<PathBuf>,
    secret_env: Option<String>,
    #[serde(default)]
    pub auth: Auth,
    pub ca_file: Option<PathBuf>,
    rules: Option<Vec<String>>,
    zones: Option<Vec<String>>,
    #[serde(default)]
    cooldown_s: f64,
}

/// How a webhook proves that it knows the secret.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Auth {
    /// Sends it as a bearer token.
    #[default]
    Bearer,
    /// Signs the body with it.
    Hmac,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Mqtt {
    #[serde(default)]
    name: String,
    #[serde(deserialize_with = "url")]
    pub url: Uri,
    #[serde(default = "default_topic")]
    pub topic: String,
    /// Holds `online`, and `offline` once the daemon has left or died.
    pub status_topic: Option<String>,
    pub client_id: Option<String>,
    pub username: Option<String>,
    password_file: Option<PathBuf>,
    password_env: Option<String>,
    pub ca_file: Option<PathBuf>,
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    rules: Option<Vec<String>>,
    zones: Option<Vec<String>>,
    #[serde(default)]
    cooldown_s: f64,
}

/// Which alerts a receiver wants. `None` means all.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Filter {
    pub rules: Option<Vec<String>>,
    pub zones: Option<Vec<String>>,
    /// The least time between two alerts about the same thing.
    pub cooldown_s: f64,
}

fn default_topic() -> String {
    "heelstrike/alerts".to_owned()
}

/// The message leaves the URL out, as its path may be a secret.
fn url<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Uri, D::Error> {
    String::deserialize(deserializer)?.parse().map_err(|error| serde::de::Error::custom(format!("not a URL: {error}")))
}

pub(super) fn prepare_all(receivers: &mut [Notify], folder: &Path, zones: &[Zone]) -> Result<(), Problem> {
    let zones: Vec<&str> = zones.iter().map(|zone| zone.settings.name.as_str()).collect();
    let (mut names, mut webhooks, mut brokers) = (HashSet::new(), 0, 0);
    for (index, receiver) in receivers.iter_mut().enumerate() {
        let (name, kind, count) = match receiver {
            Notify::Webhook(webhook) => (&mut webhook.name, "webhook", &mut webhooks),
            Notify::Mqtt(mqtt) => (&mut mqtt.name, "mqtt", &mut brokers),
        };
        *count += 1;
        if name.is_empty() {
            *name = if *count == 1 { kind.to_owned() } else { format!("{kind}-{count}") };
        }
        let name = name.clone();
        within(format!("notify.{index}"), || {
            require(names.insert(name.clone()), "name", format!("two receivers are named {name:?}"))?;
            receiver.filter().check(&zones)?;
            match receiver {
                Notify::Webhook(webhook) => webhook.prepare(folder),
                Notify::Mqtt(mqtt) => mqtt.prepare(folder),
            }
        })?;
    }
    Ok(())
}

impl Notify {
    pub(crate) fn name(&self) -> &str {
        let (Self::Webhook(Webhook { name, .. }) | Self::Mqtt(Mqtt { name, .. })) = self;
        name
    }

    pub(crate) fn filter(&self) -> Filter {
        let (Self::Webhook(Webhook { rules, zones, cooldown_s, .. })
        | Self::Mqtt(Mqtt { rules, zones, cooldown_s, .. })) = self;
        Filter { rules: rules.clone(), zones: zones.clone(), cooldown_s: *cooldown_s }
    }

    /// Where alerts go, without the URL's path, which many services use as a password.
    pub(crate) fn describe(&self) -> String {
        let (Self::Webhook(Webhook { url, .. }) | Self::Mqtt(Mqtt { url, .. })) = self;
        let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
        let origin = format!("{}://{}{port}", url.scheme_str().unwrap_or_default(), url.host().unwrap_or_default());
        match self {
            Self::Webhook(_) => origin,
            Self::Mqtt(mqtt) => format!("{origin}, topic {}", mqtt.topic),
        }
    }
}

impl Filter {
    fn check(&self, zones: &[&str]) -> Result<(), Problem> {
        for (what, key, chosen, known) in [("rule", "rules", &self.rules, RULES), ("zone", "zones", &self.zones, zones)]
        {
            let Some(chosen) = chosen else { continue };
            require(
                !chosen.is_empty(),
                key,
                format!("{key} is empty, so nothing would be sent; leave it out for all"),
            )?;
            chosen.iter().try_for_each(|name| require_known(what, name, known, key))?;
        }
        require_seconds(self.cooldown_s, 0.0, "cooldown_s")
    }
}

impl Webhook {
    pub(crate) fn secret(&self) -> Option<Secret<'_>> {
        Secret::either(&self.secret_file, &self.secret_env)
    }

    fn prepare(&mut self, folder: &Path) -> Result<(), Problem> {
        require_url(&self.url, ["http", "https"])?;
        Secret::prepare("secret", &mut self.secret_file, &self.secret_env, folder)?;
        require(self.auth != Auth::Hmac || self.secret().is_some(), "auth", "hmac needs secret_file or secret_env")?;
        anchor_tls_file(&mut self.ca_file, "ca_file", &self.url, folder)
    }
}

impl Mqtt {
    pub(crate) fn password(&self) -> Option<Secret<'_>> {
        Secret::either(&self.password_file, &self.password_env)
    }

    pub(crate) fn uses_tls(&self) -> bool {
        uses_tls(&self.url)
    }

    fn prepare(&mut self, folder: &Path) -> Result<(), Problem> {
        require_url(&self.url, ["mqtt", "mqtts"])?;
        let bare = matches!(self.url.path(), "" | "/") && !self.url.to_string().contains(['@', '?']);
        require(bare, "url", "url takes a host and port only: use the keys topic, username and password_file")?;
        for (key, topic) in [("topic", Some(&self.topic)), ("status_topic", self.status_topic.as_ref())] {
            let valid = |topic: &String| (1..=1024).contains(&topic.len()) && !topic.contains(['+', '#', '\0']);
            require(topic.is_none_or(valid), key, format!("{key} must have 1 to 1024 bytes, and no + or #"))?;
        }
        for (key, text) in [("client_id", &self.client_id), ("username", &self.username)] {
            let valid = |text: &String| (1..=1024).contains(&text.len());
            require(text.as_ref().is_none_or(valid), key, format!("{key} must have 1 to 1024 bytes"))?;
        }
        Secret::prepare("password", &mut self.password_file, &self.password_env, folder)?;
        require(self.password().is_none() || self.username.is_some(), "username", "a password needs a username")?;
        require(self.cert_file.is_some() == self.key_file.is_some(), "cert_file", "give both cert_file and key_file")?;
        [(&mut self.ca_file, "ca_file"), (&mut self.cert_file, "cert_file"), (&mut self.key_file, "key_file")]
            .into_iter()
            .try_for_each(|(file, key)| anchor_tls_file(file, key, &self.url, folder))
    }
}

fn uses_tls(url: &Uri) -> bool {
    matches!(url.scheme_str(), Some("https" | "mqtts"))
}

fn require_url(url: &Uri, [plain, secure]: [&str; 2]) -> Result<(), Problem> {
    let known = url.scheme_str().is_some_and(|scheme| scheme == plain || scheme == secure);
    require(known, "url", format!("url must start with {plain}:// or {secure}://"))?;
    // `Uri` takes a port that is no number for no port, which would send alerts to the default one.
    let (authority, host) = (url.authority().map_or("", |it| it.as_str()), url.host().unwrap_or_default());
    let valid = !host.is_empty() && (authority.ends_with(host) || url.port_u16().is_some_and(|port| port > 0));
    require(valid, "url", "url needs a host, and a port from 1 to 65535 if it has one")
}

/// A certificate beside a plain URL would suggest protection that is not there.
fn anchor_tls_file(file: &mut Option<PathBuf>, key: &str, url: &Uri, folder: &Path) -> Result<(), Problem> {
    let Some(file) = file else { return Ok(()) };
    require(uses_tls(url), key, format!("{key} is given, but url does not use TLS"))?;
    anchor(file, folder, key)
}
