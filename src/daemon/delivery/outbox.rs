//! Decides who gets which alert. The store keeps each receiver's queue; its courier works from a copy in
//! memory, and so goes on while the store fails.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::Timestamp;
use rusqlite::Connection;

use super::courier::Courier;
use super::{Letter, Receiver};
use crate::config::daemon::Filter;
use crate::daemon::store::{self, Delivery, DeliveryState};
use crate::daemon::{App, Worker};
use crate::report::record::{AlertRecord, Record, Rule};

pub(in crate::daemon) struct Outbox {
    app: Arc<App>,
    routes: Vec<Route>,
}

struct Route {
    name: String,
    gate: Gate,
    courier: Courier,
    /// Letters that wait for the store's answer.
    addressed: Vec<Arc<Letter>>,
}

/// One receiver's choice of alerts.
#[derive(Default)]
struct Gate {
    filter: Filter,
    /// When the last alert that was let through happened, by what it was about.
    last_ms: HashMap<(&'static str, Option<String>, Option<String>), i64>,
}

impl Gate {
    /// An alert about a source concerns the zones that it feeds.
    fn wants(&self, alert: &AlertRecord, feeds_chosen_zone: impl Fn(&str, &[String]) -> bool) -> bool {
        let in_zones = |zones: &Vec<String>| match (&alert.zone, alert.rule.source()) {
            (Some(zone), _) => zones.contains(zone),
            (None, Some(source)) => feeds_chosen_zone(source, zones),
            (None, None) => true,
        };
        self.filter.rules.as_ref().is_none_or(|rules| rules.iter().any(|rule| rule == alert.rule.name()))
            && self.filter.zones.as_ref().is_none_or(in_zones)
    }

    /// Whether the cooldown lets `alert` through, which then starts another.
    fn admit(&mut self, alert: &AlertRecord) -> bool {
        let part = match &alert.rule {
            Rule::SensorFault { sensor, .. } => Some(sensor.clone()),
            rule => rule.source().cloned(),
        };
        let subject = (alert.rule.name(), alert.zone.clone(), part);
        let at_ms = alert.start.unwrap_or_else(Timestamp::now).as_millisecond();
        let is_due = |last_ms: &i64| last_ms.abs_diff(at_ms) as f64 >= 1e3 * self.filter.cooldown_s;
        let admitted = self.last_ms.get(&subject).is_none_or(is_due);
        if admitted {
            self.last_ms.insert(subject, at_ms);
        }
        admitted
    }
}

impl Outbox {
    pub(in crate::daemon) fn new(app: Arc<App>) -> Self {
        Self { app, routes: Vec::new() }
    }

    /// Receivers that keep their names keep their queues and cooldowns. New ones take up theirs from the store.
    pub(in crate::daemon) fn configure(&mut self, receivers: Vec<Receiver>, db: &Connection) -> anyhow::Result<()> {
        for gone in self.routes.extract_if(.., |route| receivers.iter().all(|it| it.name != route.name)) {
            gone.courier.dismiss();
            let _ = self.app.metrics.outbox.remove_label_values(&[&gone.name]);
        }
        for Receiver { name, filter, transport } in receivers {
            if let Some(route) = self.routes.iter_mut().find(|route| route.name == name) {
                route.gate.filter = filter;
                route.courier.replace(transport);
                continue;
            }
            let since_ms = Timestamp::now().as_millisecond() - (1e3 * filter.cooldown_s) as i64;
            let mut gate = Gate { filter, ..Gate::default() };
            store::alerts_since(db, &name, since_ms, |json| {
                if let Ok(Record::Alert(alert)) = serde_json::from_str(json) {
                    gate.admit(&alert);
                }
            })?;
            let pending = store::pending_alerts(db, &name)?;
            let courier = Courier::start(&self.app, &name, transport)?;
            courier.post(pending.into_iter().map(|(id, json)| Arc::new(Letter { id, json })));
            self.routes.push(Route { name, gate, courier, addressed: Vec::new() });
        }
        Ok(())
    }

    pub(in crate::daemon) fn receivers(&self) -> Vec<&str> {
        self.routes.iter().map(|route| route.name.as_str()).collect()
    }

    /// Chooses the receivers of `alert`, and returns what the store must note with it.
    pub(in crate::daemon) fn address(&mut self, alert: &AlertRecord) -> Vec<Delivery> {
        let Ok(letter) = Letter::of(alert).map(Arc::new) else { return Vec::new() };
        let feeds = |source: &str, zones: &[String]| {
            let mut fed = self.app.site.zones.iter().filter(|zone| zone.source.as_deref() == Some(source));
            fed.any(|zone| zones.contains(&zone.settings.name))
        };
        let mut deliveries = Vec::new();
        for route in self.routes.iter_mut().filter(|route| route.gate.wants(alert, feeds)) {
            let state = if route.gate.admit(alert) {
                route.addressed.push(Arc::clone(&letter));
                DeliveryState::Queued
            } else {
                self.app.metrics.deliveries.with_label_values(&[route.name.as_str(), "suppressed"]).inc();
                DeliveryState::Suppressed
            };
            deliveries.push(Delivery { alert_id: alert.id, receiver: route.name.clone(), state });
        }
        deliveries
    }

    pub(in crate::daemon) fn has_addressed(&self) -> bool {
        self.routes.iter().any(|route| !route.addressed.is_empty())
    }

    /// Hands the addressed alerts to the couriers.
    pub(in crate::daemon) fn dispatch(&mut self) {
        for route in self.routes.iter_mut().filter(|route| !route.addressed.is_empty()) {
            route.courier.post(route.addressed.drain(..));
        }
    }

    /// Each courier delivers what it has, until an attempt fails.
    pub(in crate::daemon) fn close(&mut self) -> Vec<Worker> {
        self.routes.iter_mut().filter_map(|route| route.courier.close()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn alert(rule: Rule, zone: Option<&str>, at_s: i64) -> AlertRecord {
        let (zone, start) = (zone.map(str::to_owned), Timestamp::from_second(at_s).ok());
        AlertRecord { id: 1, rule, zone, file: None, start, time_s: None, message: String::new(), recording: None }
    }

    fn limp(zone: &str, at_s: i64) -> AlertRecord {
        alert(Rule::Asymmetry { walk_id: 1, evidence: Vec::new() }, Some(zone), at_s)
    }

    #[test]
    fn a_cooldown_holds_back_only_repeats_of_the_same_thing() {
        let mut gate = Gate { filter: Filter { cooldown_s: 600.0, ..Filter::default() }, ..Gate::default() };
        let alerts = [limp("east", 0), limp("east", 599), limp("west", 599), limp("east", 600), limp("east", 601)];
        assert_eq!(alerts.map(|alert| gate.admit(&alert)), [true, false, true, true, false]);
        let mut default = Gate::default();
        assert!(default.admit(&limp("east", 0)) && default.admit(&limp("east", 0)));
    }

    #[test]
    fn a_zones_receiver_hears_when_that_zones_source_is_down() {
        let gate = Gate { filter: Filter { zones: Some(vec!["east".into()]), ..Filter::default() }, ..Gate::default() };
        let down = |source: &str| alert(Rule::SourceDown { source: source.into(), down_s: 60.0 }, None, 0);
        let alerts = [limp("east", 0), limp("west", 0), down("east-daq"), down("west-daq")];
        let wanted = alerts.map(|alert| gate.wants(&alert, |source, _| source == "east-daq"));
        assert_eq!(wanted, [true, false, true, false]);
    }
}
