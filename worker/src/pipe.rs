//! The messages between a worker and its matching process: each a length, then protobuf.

use std::io::{self, Read};

use hypermatch_proto::wire;
use prost::Message;
use tokio::io::{AsyncRead, AsyncReadExt};

/// In place of a frame: cancels the pair that was sent last. No frame has this length.
pub(crate) const CANCEL: [u8; 8] = [u8::MAX; 8];

#[derive(Message)]
pub(crate) struct Setup {
    #[prost(message, required, tag = "1")]
    pub welcome: wire::Welcome,
    #[prost(uint64, tag = "2")]
    pub threads: u64,
    #[prost(uint64, tag = "3")]
    pub cache_bytes: u64,
    /// Whether to match a small pair of its own, and answer with an empty result.
    #[prost(bool, tag = "4")]
    pub is_self_test: bool,
}

/// What the matching process says about a [`wire::Pair`].
#[derive(Message)]
pub(crate) struct Reply {
    /// Files that it needs first. The answer is [`Files`].
    #[prost(message, repeated, tag = "1")]
    pub wanted: Vec<wire::MeshFile>,
    #[prost(message, optional, tag = "2")]
    pub result: Option<wire::PairResult>,
    /// The message of a panic, after which it exits.
    #[prost(string, optional, tag = "3")]
    pub panic: Option<String>,
    /// It has dropped the pair, as [`CANCEL`] asked.
    #[prost(bool, tag = "4")]
    pub is_cancelled: bool,
}

/// The wanted files in order, or none if the pair is called off.
#[derive(Message)]
pub(crate) struct Files {
    #[prost(bytes = "vec", repeated, tag = "1")]
    pub contents: Vec<Vec<u8>>,
}

pub(crate) fn frame(message: &impl Message) -> Vec<u8> {
    let mut bytes = (message.encoded_len() as u64).to_le_bytes().to_vec();
    bytes.reserve_exact(message.encoded_len());
    // A vector grows as needed, so this cannot fail.
    let _ = message.encode(&mut bytes);
    bytes
}

/// `None` for [`CANCEL`].
pub(crate) fn read_frame(input: &mut impl Read) -> io::Result<Option<Vec<u8>>> {
    let mut length = [0; 8];
    input.read_exact(&mut length)?;
    if length == CANCEL {
        return Ok(None);
    }
    let mut bytes = vec![0; u64::from_le_bytes(length) as usize];
    input.read_exact(&mut bytes)?;
    Ok(Some(bytes))
}

pub(crate) async fn read_reply(input: &mut (impl AsyncRead + Unpin)) -> io::Result<Reply> {
    let length = input.read_u64_le().await?;
    // Text that a library printed reads as an enormous length.
    if length > u32::MAX.into() {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut bytes = vec![0; length as usize];
    input.read_exact(&mut bytes).await?;
    Ok(Reply::decode(bytes.as_slice())?)
}
