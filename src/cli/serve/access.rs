//! Who is answered: only one who has the token, and no page from another site.

use std::sync::{Mutex, PoisonError};

use super::http::{Code, Head, Refusal};

/// The secrets of a server, each as the start of a path.
pub(super) struct Access {
    home: String,
    /// Leads home once. A browser is started on this, since other users can read a command line.
    ticket: Mutex<Option<String>>,
}

/// What a request is allowed.
#[derive(Debug, PartialEq)]
pub(super) enum Entry<'a> {
    /// This path below home.
    Path(&'a str),
    /// To be sent home.
    Redirect,
}

impl Access {
    /// Draws a token.
    pub fn new() -> Result<Access, String> {
        Ok(Access { home: secret()?, ticket: Mutex::new(None) })
    }

    /// The path of the page.
    pub fn home(&self) -> &str {
        &self.home
    }

    /// A path that leads home once.
    pub fn issue_ticket(&mut self) -> Result<String, String> {
        let ticket = secret()?;
        self.ticket = Mutex::new(Some(ticket.clone()));
        Ok(ticket)
    }

    /// Lets a request in, or refuses it.
    pub fn admit<'a>(&self, head: &'a Head) -> Result<Entry<'a>, Refusal> {
        let refuse = |why: &str| Err(Refusal(Code::Forbidden, why.into()));
        // Another site can point its own name at this machine. The port may differ, behind a tunnel.
        let host = match head.field("host")[..] {
            [host] if is_local(host) => host,
            _ => return refuse("the host must be 127.0.0.1 or localhost"),
        };
        if head.field("origin").iter().any(|origin| origin.strip_prefix("http://") != Some(host)) {
            return refuse("a page from elsewhere may not use this server");
        }
        let mut ticket = self.ticket.lock().unwrap_or_else(PoisonError::into_inner);
        match head.target.split_at_checked(self.home.len()) {
            Some((start, path)) if is_same(start, &self.home) => Ok(Entry::Path(path)),
            _ if is_same(&format!("{}/", head.target), &self.home) => Ok(Entry::Redirect),
            _ if ticket.take_if(|ticket| is_same(&head.target, ticket)).is_some() => Ok(Entry::Redirect),
            _ => refuse("open the whole address that `hydla serve` has printed; it is new at each start"),
        }
    }
}

/// Whether the value of `Host` names this machine.
fn is_local(host: &str) -> bool {
    let (name, port) = host.split_once(':').unwrap_or((host, "80"));
    matches!(name, "127.0.0.1" | "localhost") && port.parse::<u16>().is_ok()
}

/// 128 random bits between slashes.
fn secret() -> Result<String, String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|cause| format!("cannot draw a random token: {cause}"))?;
    Ok(format!("/{:032x}/", u128::from_le_bytes(bytes)))
}

/// Compares in a time that does not tell how much of a guess is right.
fn is_same(guess: &str, secret: &str) -> bool {
    let difference = guess.bytes().zip(secret.bytes()).fold(0, |all, (a, b)| std::hint::black_box(all | (a ^ b)));
    guess.len() == secret.len() && difference == 0
}

#[cfg(test)]
mod tests {
    use super::{Access, Entry, Head};

    #[test]
    fn a_ticket_leads_home_once() {
        let mut access = Access::new().unwrap();
        let target = access.issue_ticket().unwrap();
        assert_ne!(target, access.home());
        let head = Head { method: "GET".into(), target, fields: vec![("host".into(), "localhost:1".into())] };
        assert_eq!(access.admit(&head).unwrap(), Entry::Redirect);
        assert!(access.admit(&head).is_err());
    }
}
