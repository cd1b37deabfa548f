//! The run's secret, as each call carries it.

use tonic::{Request, Status, metadata::AsciiMetadataValue, service::Interceptor};

/// Adds the secret to a call.
#[derive(Clone, Debug)]
pub struct Bearer(pub(crate) AsciiMetadataValue);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        (request.metadata_mut()).insert("authorization", self.0.clone());
        Ok(request)
    }
}
