//! The messages and the service, generated from the .proto files that document them.
//!
//! Any message may gain fields. [`message!`](crate::message) builds one.

#![allow(missing_docs)]

use std::hash::{Hash, Hasher};

use tonic::{service::interceptor::InterceptedService, transport::Channel};

use crate::Bearer;

tonic::include_proto!("hypermatch.v1");

/// A connection that sends the secret with every call.
pub type Client = coordinator_client::CoordinatorClient<InterceptedService<Channel, Bearer>>;

/// A message of [`wire`](crate::wire), written as a literal. Other fields have their defaults.
///
/// ```
/// use hypermatch_proto::{message, wire};
///
/// let crash = message!(wire::Crash { task: 7 });
/// assert_eq!((crash.task, crash.reason.as_str()), (7, ""));
/// ```
#[macro_export]
macro_rules! message {
    ($($name:ident)::+ { $($field:ident $(: $value:expr)?),+ $(,)? }) => {{
        let mut message = $($name)::+::default();
        $(message.$field = $crate::message!(@value $field $($value)?);)+
        message
    }};
    (@value $field:ident) => { $field };
    (@value $field:ident $value:expr) => { $value };
}

// It was released with these two, which prost derives for no message that has floats. A valid
// reading has no NaN.
impl Eq for Reading {}

impl Hash for Reading {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.error, self.vertices, self.triangles, &self.portrait).hash(state);
    }
}

impl From<worker_message::Kind> for WorkerMessage {
    fn from(kind: worker_message::Kind) -> Self {
        Self { kind: Some(kind) }
    }
}

impl From<coordinator_message::Kind> for CoordinatorMessage {
    fn from(kind: coordinator_message::Kind) -> Self {
        Self { kind: Some(kind) }
    }
}
