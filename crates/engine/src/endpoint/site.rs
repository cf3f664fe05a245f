//! How a port serves its metrics: who may see them, and in which form.

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use http::{HeaderValue, Request, Response, StatusCode};
use parking_lot::Mutex;
use pollard_config::outputs::served::Prometheus;
use pollard_config::outputs::{NamingChoice, Preset, Shaping};
use pollard_model::Naming;
use pollard_net::http_server::{Body, Secured, ServerTls, text};
use ring::digest::{SHA256, digest};

use super::{Reshaped, Snapshot};
use crate::status::Health;

/// What a `prometheus` output says about a port. The default is open to all, with every series.
#[derive(Default)]
pub struct Site {
    /// The `prometheus` output's.
    health: Option<Arc<Health>>,
    /// Why the options cannot be put into effect. Nobody is let in then.
    error: Option<String>,
    tls: Option<ServerTls>,
    logins: Vec<Login>,
    shaping: Shaping,
    pages: Mutex<[Reshaped; Naming::COUNT]>,
}

struct Login {
    scheme: &'static str,
    /// Hashes are compared, so that the time of a comparison says nothing about the password.
    hash: Vec<u8>,
}

fn hash(credentials: &[u8]) -> Vec<u8> {
    digest(&SHA256, credentials).as_ref().to_vec()
}

impl Site {
    pub fn new(options: &Prometheus, health: Arc<Health>) -> Self {
        let mut site =
            Self { health: Some(health), shaping: options.shaping.clone(), ..Self::default() };
        match options.tls.as_ref().map(ServerTls::new).transpose() {
            Ok(tls) => site.tls = tls,
            Err(error) => site.error = Some(format!("{error:#}")),
        }
        if let (Some(user), Some(password)) = (&options.user, &options.password) {
            let login = BASE64_STANDARD.encode(format!("{user}:{}", password.expose()));
            site.logins.push(Login { scheme: "Basic", hash: hash(login.as_bytes()) });
        }
        if let Some(token) = &options.bearer_token {
            site.logins
                .push(Login { scheme: "Bearer", hash: hash(token.expose().trim().as_bytes()) });
        }
        for (field, secret) in
            [("password", &options.password), ("bearerToken", &options.bearer_token)]
        {
            if secret.as_ref().is_some_and(|secret| secret.expose().trim().is_empty()) {
                site.error = Some(format!("{field} is empty"));
            }
        }
        site
    }

    /// Marks its output as in force.
    pub fn report(&self) {
        match (&self.health, &self.error) {
            (Some(health), Some(error)) => health.failing(format!("the pages are closed: {error}")),
            (Some(health), None) => health.working(),
            (None, _) => {}
        }
    }

    /// The answer to a request that is not let in.
    pub(crate) fn refusal<B>(&self, request: &Request<B>) -> Option<Response<Body>> {
        if self.error.is_some() {
            let why = "the prometheus output is failing; the agent's log says why\n";
            return Some(text(StatusCode::SERVICE_UNAVAILABLE, why));
        }
        match (&self.tls, request.extensions().get::<Secured>()) {
            (Some(_), None) => return Some(text(StatusCode::FORBIDDEN, "use https\n")),
            (Some(tls), Some(secured)) if !tls.admits(secured) => {
                return Some(text(StatusCode::FORBIDDEN, "a client certificate is required\n"));
            }
            _ => {}
        }
        let header = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok());
        let (scheme, given) = header.and_then(|header| header.split_once(' ')).unwrap_or_default();
        let is_given = |login: &Login| {
            scheme.eq_ignore_ascii_case(login.scheme) && login.hash == hash(given.trim().as_bytes())
        };
        if self.logins.is_empty() || self.logins.iter().any(is_given) {
            return None;
        }
        let mut response = text(StatusCode::UNAUTHORIZED, "wrong user, password or token\n");
        for Login { scheme, .. } in &self.logins {
            if let Ok(challenge) = HeaderValue::try_from(format!("{scheme} realm=\"pollard\"")) {
                response.headers_mut().append(WWW_AUTHENTICATE, challenge);
            }
        }
        Some(response)
    }

    pub fn tls(&self) -> Option<ServerTls> {
        self.tls.clone()
    }

    /// The naming of /metrics.
    pub(crate) fn naming(&self) -> Naming {
        if self.shaping.preset != Preset::All {
            return Naming::Plain;
        }
        let is_collectd = self.health.is_some() && self.shaping.naming == NamingChoice::Collectd;
        if is_collectd { Naming::Collectd } else { Naming::Node }
    }

    /// What is left of a scrape after the selection, with the extra labels.
    pub(crate) fn shaped(&self, scraped: Arc<Snapshot>, naming: Naming) -> Arc<Snapshot> {
        self.pages.lock()[naming as usize].snapshot(scraped, &self.shaping)
    }

    fn is_guarded(&self) -> bool {
        self.error.is_some() || self.tls.is_some() || !self.logins.is_empty()
    }

    fn name(&self) -> &str {
        self.health.as_ref().map_or("", |health| &health.name)
    }
}

/// The sites that ask for the port of `--listen`. The first has it.
#[derive(Default)]
pub struct OwnPort {
    sites: Mutex<Vec<Arc<Site>>>,
    /// Serves the port while no output asks for it.
    open_site: Arc<Site>,
}

impl OwnPort {
    pub fn site(&self) -> Arc<Site> {
        self.sites.lock().first().unwrap_or(&self.open_site).clone()
    }

    /// Adding an open site must not lift another's guard, so guarded ones come first.
    pub fn change(&self, change: impl FnOnce(&mut Vec<Arc<Site>>)) {
        let mut sites = self.sites.lock();
        change(&mut sites);
        sites.sort_by_key(|site| (!site.is_guarded(), site.name().to_owned()));
        let Some((first, others)) = sites.split_first() else { return };
        first.report();
        for health in others.iter().flat_map(|site| &site.health) {
            health.failing(format!("the output {} has the agent's port; set port", first.name()));
        }
    }
}
