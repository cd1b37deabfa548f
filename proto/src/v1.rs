//! The messages and the service as release 0.1 had them, for programs that name every field.
//!
//! They are encoded like those of [`wire`], and pass over the fields that were added since.

#![allow(missing_docs)]

use hypermatch_shared::{Correspondence, Keep, Match, Material};
use prost::Message;

use crate::{InvalidResult, MeshSize, wire};

include!(concat!(env!("OUT_DIR"), "/frozen/hypermatch.v1.rs"));

/// The same message in the other module.
fn recast<To: Message + Default>(message: &impl Message) -> To {
    // The fields that both have are of one type, so decoding cannot fail.
    To::decode(message.encode_to_vec().as_slice()).unwrap_or_default()
}

impl Outcome {
    /// As [`wire::Outcome::matched`].
    pub fn matched(material: Material, result: &Match, keep: Keep, seconds: f64) -> Self {
        recast(&wire::Outcome::matched(material, result, keep, seconds))
    }

    /// As [`wire::Outcome::failed`].
    pub fn failed(material: Material, reason: &str, seconds: f64) -> Self {
        recast(&wire::Outcome::failed(material, reason, seconds))
    }

    /// As [`wire::Outcome::validate`].
    pub fn validate(
        &self,
        keep: Keep,
        source: MeshSize,
        target: MeshSize,
    ) -> Result<(), InvalidResult> {
        recast::<wire::Outcome>(self).validate(keep, source, target)
    }
}

impl From<&Correspondence> for Map {
    fn from(map: &Correspondence) -> Self {
        recast(&wire::Map::from(map))
    }
}

impl From<Map> for Correspondence {
    fn from(encoded: Map) -> Self {
        recast::<wire::Map>(&encoded).into()
    }
}

impl From<&hypermatch_shared::Deformation> for Deformation {
    fn from(deformation: &hypermatch_shared::Deformation) -> Self {
        recast(&wire::Deformation::from(deformation))
    }
}

impl From<Deformation> for hypermatch_shared::Deformation {
    fn from(encoded: Deformation) -> Self {
        recast::<wire::Deformation>(&encoded).into()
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
