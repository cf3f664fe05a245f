//! Signing with HMAC-SHA-256, and encryption with AES-256-OFB around a SHA-1 of the payload.

use aes::cipher::{KeyIvInit, StreamCipher};
use foldhash::HashMap;
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY as SHA1, SHA256, digest};
use ring::hmac;

use super::*;

const MAC_BYTES: usize = 32;
const IV_BYTES: usize = 16;
const HASH_BYTES: usize = 20;

/// collectd's `SecurityLevel`, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    None,
    Sign,
    Encrypt,
}

struct Keys {
    signing: hmac::Key,
    cipher: [u8; 32],
}

impl Keys {
    fn new(password: &str) -> Self {
        let mut cipher = [0; 32];
        cipher.copy_from_slice(digest(&SHA256, password.as_bytes()).as_ref());
        Self { signing: hmac::Key::new(hmac::HMAC_SHA256, password.as_bytes()), cipher }
    }

    /// Encrypts, or decrypts.
    fn apply(&self, iv: [u8; IV_BYTES], bytes: &mut [u8]) {
        ofb::Ofb::<aes::Aes256>::new(&self.cipher.into(), &iv.into()).apply_keystream(bytes);
    }
}

/// The sender's side.
pub struct Sealer {
    level: Level,
    user: Vec<u8>,
    keys: Keys,
}

impl Sealer {
    pub fn new(level: Level, user: &str, password: &str) -> Self {
        Self { level, user: user.into(), keys: Keys::new(password) }
    }

    /// The bytes that a datagram has beyond its payload.
    pub fn overhead(&self) -> usize {
        match self.level {
            Level::None => 0,
            Level::Sign => HEAD + MAC_BYTES + self.user.len(),
            Level::Encrypt => HEAD + 2 + self.user.len() + IV_BYTES + HASH_BYTES,
        }
    }

    /// Appends the datagram. To encrypt, `iv` must be random.
    pub fn seal(&self, out: &mut Vec<u8>, payload: &[u8], iv: [u8; IV_BYTES]) {
        match self.level {
            Level::None => out.extend_from_slice(payload),
            Level::Sign => {
                let mut mac = hmac::Context::with_key(&self.keys.signing);
                mac.update(&self.user);
                mac.update(payload);
                put_part(out, SIGNATURE, &[mac.sign().as_ref(), &self.user]);
                out.extend_from_slice(payload);
            }
            Level::Encrypt => {
                let length = (self.user.len() as u16).to_be_bytes();
                let hash = digest(&SHA1, payload);
                put_part(out, ENCRYPTED, &[&length, &self.user, &iv, hash.as_ref(), payload]);
                let secret = out.len() - HASH_BYTES - payload.len();
                self.keys.apply(iv, &mut out[secret..]);
            }
        }
    }
}

/// The receiver's side.
pub struct Opener {
    least: Level,
    /// `None` without an auth file.
    users: Option<HashMap<Vec<u8>, Keys>>,
    clear: Vec<u8>,
}

impl Opener {
    /// `auth_file` has a line `user: password` for each user. As in collectd, others are ignored,
    /// and blanks after a password belong to it.
    pub fn new(least: Level, auth_file: Option<&str>) -> Self {
        let users = auth_file.map(|text| {
            let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim_start);
            let pairs = lines.filter(|line| !line.starts_with('#')).filter_map(|line| {
                let (user, password) = line.split_once(':')?;
                Some((user, password.trim_start())).filter(|(_, password)| !password.is_empty())
            });
            // Backwards, because a user's first line stands.
            pairs.rev().map(|(user, password)| (user.into(), Keys::new(password))).collect()
        });
        Self { least, users, clear: Vec::new() }
    }

    pub fn user_count(&self) -> Option<usize> {
        self.users.as_ref().map(HashMap::len)
    }

    /// The payload of a datagram that is secure enough, and is what it claims to be.
    pub fn open<'a>(&'a mut self, datagram: &'a [u8]) -> Result<&'a [u8], Error> {
        let mut rest = datagram;
        let (kind, body) = next_part(&mut rest)?;
        let shown = |user: &[u8]| String::from_utf8_lossy(&user[..user.len().min(70)]).into_owned();
        let keys = |user: &[u8]| {
            let keys = self.users.as_ref().and_then(|users| users.get(user));
            keys.ok_or_else(|| Error::UnknownUser(shown(user)))
        };
        match (kind, self.least) {
            (ENCRYPTED, _) => {
                let Encrypted { user, iv, secret } =
                    split_encrypted(body).ok_or(Error::Part(kind))?;
                secret.clone_into(&mut self.clear);
                keys(user)?.apply(iv, &mut self.clear);
                let (hash, payload) =
                    self.clear.split_at_checked(HASH_BYTES).ok_or(Error::Part(kind))?;
                let is_intact = digest(&SHA1, payload).as_ref() == hash;
                is_intact.then_some(payload).ok_or_else(|| Error::WrongPassword(shown(user)))
            }
            (_, Level::Encrypt) => Err(Error::Insecure("encrypted")),
            (SIGNATURE, Level::None) if self.users.is_none() => Ok(rest),
            (SIGNATURE, _) => {
                let (mac, user) = body.split_at_checked(MAC_BYTES).ok_or(Error::Part(kind))?;
                // The user's name and the payload, which follows it.
                let signed = &datagram[HEAD + MAC_BYTES..];
                let verified = hmac::verify(&keys(user)?.signing, signed, mac);
                verified.map(|()| rest).map_err(|_| Error::WrongPassword(shown(user)))
            }
            (_, Level::Sign) => Err(Error::Insecure("signed")),
            (_, Level::None) => Ok(datagram),
        }
    }
}

/// The body of an encrypted part.
struct Encrypted<'a> {
    user: &'a [u8],
    iv: [u8; IV_BYTES],
    secret: &'a [u8],
}

fn split_encrypted(body: &[u8]) -> Option<Encrypted<'_>> {
    let (length, rest) = body.split_first_chunk()?;
    let (user, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
    let (iv, secret) = rest.split_first_chunk()?;
    Some(Encrypted { user, iv: *iv, secret })
}
