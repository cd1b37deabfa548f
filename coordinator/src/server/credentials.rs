//! A run's secret and certificate. They last as long as its folder, so that workers' copies of
//! the access file stay good when the coordinator restarts.

use std::{
    fs,
    io::{self, Write},
    path::Path,
};

use hypermatch_proto::{Access, SERVER_NAME};
use hypermatch_results::store::StoreError;
use serde::{Deserialize, Serialize};
use tonic::{
    Request, Status,
    service::Interceptor,
    transport::{Identity, Server, ServerTlsConfig},
};

use crate::error::{BatchError, cannot};

/// Apart from `access.json`, so that a worker's copy of that cannot pose as the coordinator.
const FILE_NAME: &str = "coordinator.key";

#[derive(Serialize, Deserialize)]
pub(super) struct Credentials {
    secret: String,
    certificate: String,
    private_key: String,
    /// The port last listened on.
    pub port: u16,
    /// Releases before 0.5 wrote none.
    checksum: Option<String>,
}

impl Credentials {
    pub fn load_or_generate(folder: &Path) -> Result<Self, BatchError> {
        let path = folder.join(FILE_NAME);
        match fs::read(&path) {
            Ok(saved) => match serde_json::from_slice::<Self>(&saved) {
                Ok(saved) if saved.is_sound() => return Ok(saved),
                _ => tracing::warn!(
                    "{} is damaged, and is replaced: a worker with a copy of the access file \
                     needs a new copy",
                    path.display()
                ),
            },
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(cannot(format!("read {}", path.display()))(error)),
        }
        let mut random = [0; 32];
        getrandom::fill(&mut random).map_err(cannot("generate a secret"))?;
        let certified = rcgen::generate_simple_self_signed([SERVER_NAME.into()])
            .map_err(cannot("generate a certificate"))?;
        let mut credentials = Self {
            secret: random.iter().map(|byte| format!("{byte:02x}")).collect(),
            certificate: certified.cert.pem(),
            private_key: certified.signing_key.serialize_pem(),
            port: 0,
            checksum: None,
        };
        credentials.checksum = Some(credentials.present_checksum());
        Ok(credentials)
    }

    fn present_checksum(&self) -> String {
        let all = format!("{}{}{}", self.secret, self.certificate, self.private_key);
        blake3::hash(all.as_bytes()).to_hex().to_string()
    }

    /// Without a checksum, all that can be asked is that TLS takes the key.
    fn is_sound(&self) -> bool {
        let tls = ServerTlsConfig::new().identity(self.identity());
        (self.checksum.as_ref()).is_none_or(|checksum| *checksum == self.present_checksum())
            && Server::builder().tls_config(tls).is_ok()
    }

    pub fn save(&self, folder: &Path) -> Result<(), StoreError> {
        write_private(&folder.join(FILE_NAME), self)
    }

    pub fn identity(&self) -> Identity {
        Identity::from_pem(&self.certificate, &self.private_key)
    }

    pub fn access(&self, address: String, tls: bool) -> Access {
        Access {
            address,
            secret: self.secret.clone(),
            certificate: tls.then(|| self.certificate.clone()),
            finished: false,
        }
    }

    /// Refuses a call without the secret, before any of its body is read.
    pub fn guard(&self) -> impl Interceptor + Clone + use<> {
        // BLAKE3 hashes compare in constant time.
        let expected = blake3::hash(format!("Bearer {}", self.secret).as_bytes());
        move |request: Request<()>| match request.metadata().get("authorization") {
            Some(offered) if blake3::hash(offered.as_bytes()) == expected => Ok(request),
            _ => Err(Status::unauthenticated(
                "the secret is missing or wrong; use this run's access.json",
            )),
        }
    }
}

/// Writes JSON that only its owner can read, and that no reader sees half written.
pub(super) fn write_private(path: &Path, value: &impl Serialize) -> Result<(), StoreError> {
    let write = || -> io::Result<()> {
        let folder = path.parent().unwrap_or(Path::new("."));
        // It has a hidden, random name, and mode 0600.
        let mut draft = tempfile::NamedTempFile::with_prefix_in(".hypermatch-", folder)?;
        draft.write_all(&serde_json::to_vec_pretty(value)?)?;
        rustix::fs::fsync(draft.as_file())?;
        Ok(draft.persist(path).map(drop)?)
    };
    write().map_err(|error| StoreError::Write(path.into(), error.to_string()))
}
