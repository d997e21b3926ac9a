//! Downloads one URL whole, with one retry budget for the request and its body.

use std::collections::HashMap;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;

use reqwest::{Response, header};
use rustls::pki_types::CertificateDer;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use url::Url;

use super::credentials::Owner;
use super::fault::Fault;
use super::{Body, Credential, Expect, Get, Operator, Timing, Transport, Trust};
use crate::error::{IoContext, Kind, Result};
use crate::limits::Limits;
use crate::spool::Spool;

const MOST_REDIRECTS: usize = 10;
const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(8);
/// A body that brings less than this within the read timeout has stalled, even if it drips.
const LEAST_PROGRESS: usize = 4096;
/// Times the downloads in flight, this bounds their memory.
const IN_MEMORY: usize = 1 << 20;

pub struct Answer {
    pub body: Body,
    /// After any redirects.
    pub url: Url,
    pub trust: Trust,
}

pub struct Client {
    operator: Operator,
    timing: Timing,
    limits: Limits,
    overflow: PathBuf,
    /// Both are filled on first use: a run served by the store needs neither.
    roots: OnceLock<Result<Vec<CertificateDer<'static>>>>,
    pools: Mutex<HashMap<Transport, reqwest::Client>>,
}

impl Client {
    pub fn new(operator: Operator, timing: Timing, limits: Limits, overflow: PathBuf) -> Self {
        Self { operator, timing, limits, overflow, roots: OnceLock::new(), pools: Mutex::default() }
    }

    pub fn may_contact(&self, url: &Url) -> bool {
        self.operator.allows(url)
    }

    pub async fn get(&self, get: Get<'_>) -> Result<Body, Fault> {
        Ok(self.begin(get).await?.body)
    }

    /// The first request of a conversation. If every credential fails, the fault is that of the
    /// strongest.
    pub async fn begin(&self, get: Get<'_>) -> Result<Answer, Fault> {
        let credentials = self.operator.credentials_for(get);
        let mut with_credential = None;
        let mut without = None;
        for credential in self.operator.attempts(get.url, credentials, get.rules) {
            let first = if credential.is_some() { &mut with_credential } else { &mut without };
            let is_operators = credential.as_ref().is_some_and(|one| one.owner != Owner::Project);
            let is_guarded = is_operators || self.operator.named(get.url);
            match self.go_on(get, &Trust { credential, is_guarded }).await {
                Ok(answer) => return Ok(answer),
                Err(fault) if fault.may_be_the_credentials() => first.get_or_insert(fault),
                Err(fault) => return Err(fault),
            };
        }
        let fault = with_credential.or(without);
        Err(fault.unwrap_or_else(|| Kind::Unexpected.error("no request was made").into()))
    }

    /// A request with the `trust` of an earlier answer, which may have led to it.
    pub async fn go_on(&self, get: Get<'_>, trust: &Trust) -> Result<Answer, Fault> {
        let mut tries = 1;
        let retrying = self.attempt_until_lasting(get, trust, &mut tries);
        let outcome = timeout(self.timing.total, retrying).await;
        let mut fault = match outcome.unwrap_or_else(|_| Err(self.overdue())) {
            Ok(answer) => return Ok(answer),
            Err(fault) => fault,
        };
        let tries = if tries > 1 { format!(" in {tries} tries") } else { String::new() };
        fault.error = fault.error.context(format!("cannot get `{}`{tries}", get.url));
        Err(fault)
    }

    async fn attempt_until_lasting(
        &self,
        get: Get<'_>,
        trust: &Trust,
        tries: &mut u64,
    ) -> Result<Answer, Fault> {
        let mut backoff = FIRST_BACKOFF;
        loop {
            let fault = match self.attempt(get, trust).await {
                Ok(answer) => return Ok(answer),
                Err(fault) => fault,
            };
            let Some(wait) = fault.retry_after.filter(|_| *tries <= self.timing.retries) else {
                return Err(fault);
            };
            tracing::debug!("trying `{}` again: {}", get.url, fault.error);
            sleep(wait.max(backoff)).await;
            backoff = (backoff * 2).min(LONGEST_BACKOFF);
            *tries += 1;
        }
    }

    async fn attempt(&self, get: Get<'_>, trust: &Trust) -> Result<Answer, Fault> {
        let mut url = get.url.clone();
        let mut is_guarded = trust.is_guarded;
        for _ in 0..=MOST_REDIRECTS {
            // A redirect can bring a request under the guard, but never take it out.
            is_guarded |= self.operator.named(&url);
            let credential = trust.credential.as_ref().filter(|credential| credential.is_for(&url));
            let transport = self.operator.transport(&url, get.rules, is_guarded);
            let response = self.send(&url, credential, &transport, get).await?;
            if response.status().is_success() {
                let body = self.body(response, get.expect).await?;
                return Ok(Answer { body, url, trust: Trust { is_guarded, ..trust.clone() } });
            }
            url = redirection(&response, &url)
                .filter(|_| get.expect.follows_redirects())
                .ok_or_else(|| Fault::of_status(&response, credential, get.expect))?;
        }
        let cause = format!("the server redirected more than {MOST_REDIRECTS} times");
        Err(Fault::lasting(cause, "check the registry for a redirect loop"))
    }

    async fn send(
        &self,
        url: &Url,
        credential: Option<&Credential>,
        transport: &Transport,
        get: Get<'_>,
    ) -> Result<Response, Fault> {
        self.operator.check_hosts(url, transport)?;
        let is_allowed = match url.scheme() {
            "https" => true,
            "http" => !get.expect.is_git() && self.operator.allows_plain_http(url, get.rules),
            _ => false,
        };
        if !is_allowed {
            let hint = if get.expect.is_git() {
                "use HTTPS, or name a mirror in `git.mirrors`"
            } else {
                "use HTTPS, or list the host in `unsafeHttpWhitelist`"
            };
            return Err(Fault::lasting(format!("`{url}` does not use HTTPS"), hint));
        }
        let mut request = get.expect.request(&self.pool(transport)?, url.clone());
        if let Some(credential) = credential {
            request = request.header(&credential.login.header_name, credential.login.header());
        }
        tracing::debug!("{} {url}", get.expect.method());
        let answer = timeout(self.timing.read, request.send()).await.map_err(|_| self.stalled())?;
        answer.map_err(|error| {
            Fault::of_connection(&error, self.proxy_setting(url, transport).as_deref())
        })
    }

    /// What sent the request through a proxy, for the hint.
    fn proxy_setting(&self, url: &Url, transport: &Transport) -> Option<String> {
        if transport.proxies.is_set() {
            return Some("`httpProxy` or `httpsProxy`".to_owned());
        }
        self.operator.proxy_variables.name_for(url).map(|name| format!("`{name}`"))
    }

    fn pool(&self, transport: &Transport) -> Result<reqwest::Client> {
        let mut pools = self.pools.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pool) = pools.get(transport) {
            return Ok(pool.clone());
        }
        let roots =
            self.roots.get_or_init(|| self.operator.roots()).as_ref().map_err(Clone::clone)?;
        let pool =
            transport.connect(roots, &self.operator.proxy_variables.exceptions, self.timing)?;
        Ok(pools.entry(transport.clone()).or_insert(pool).clone())
    }

    async fn body(&self, mut response: Response, expect: Expect<'_>) -> Result<Body, Fault> {
        let limit = expect.limit(&self.limits);
        let subject = || "the download's size".to_owned();
        limit.check(response.content_length().unwrap_or(0), subject)?;
        let mut body = Spool::new(IN_MEMORY, &self.overflow);
        let mut deadline = Instant::now() + self.timing.read;
        let mut progress = 0;
        loop {
            let chunk = timeout_at(deadline, response.chunk()).await.map_err(|_| self.stalled())?;
            let Some(chunk) = chunk.map_err(|error| Fault::of_connection(&error, None))? else {
                break;
            };
            limit.check(body.len() + chunk.len() as u64, subject)?;
            body.write_all(&chunk).at("write a temporary file in", &self.overflow)?;
            progress += chunk.len();
            if progress >= LEAST_PROGRESS {
                deadline = Instant::now() + self.timing.read;
                progress = 0;
            }
        }
        let encodings = response.headers().get_all(header::CONTENT_ENCODING);
        let encodings: Vec<_> = encodings.iter().filter_map(|value| value.to_str().ok()).collect();
        let body = Body::new(body, &encodings.join(","), limit);
        if body.is_encoded() || matches!(expect, Expect::AnyFile) {
            return Ok(body);
        }
        let start = body.as_sent.peek(0, 64).at("read a temporary file in", &self.overflow)?;
        match start.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&start).trim_ascii_start().first() {
            None => Err(Fault::passing("the server sent nothing", "check the registry's URL")),
            Some(b'<') => Err(Fault::of_page(response.status())),
            Some(_) => Ok(body),
        }
    }

    fn overdue(&self) -> Fault {
        let cause = format!("it did not finish in {:?}", self.timing.total);
        Fault::lasting(cause, "check the server, or raise `http.total_timeout`").silence()
    }

    fn stalled(&self) -> Fault {
        let cause = format!("the server stalled for {:?}", self.timing.read);
        Fault::passing(cause, "check the server, or raise `http.read_timeout`").silence()
    }
}

/// Where `response`, the answer to `url`, sends us next.
fn redirection(response: &Response, url: &Url) -> Option<Url> {
    if !response.status().is_redirection() {
        return None;
    }
    let location = response.headers().get(header::LOCATION)?;
    url.join(&String::from_utf8_lossy(location.as_bytes())).ok()
}
