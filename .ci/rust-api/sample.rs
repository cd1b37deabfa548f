//! An interface before and after a change. The items whose names say so are broken by it.

#[cfg(before)]
pub fn broken_by_removal() {}

pub fn broken_argument(#[cfg(before)] _: Vec<u32>, #[cfg(after)] _: Vec<u64>) {}

pub struct BrokenLiteral {
    pub old: u32,
    #[cfg(after)]
    pub new: u32,
}

#[non_exhaustive]
pub struct BrokenField {
    #[cfg(before)]
    pub field: u32,
    #[cfg(after)]
    pub field: Option<u32>,
}

pub enum BrokenMatch {
    Old,
    #[cfg(after)]
    New,
}

#[cfg_attr(before, derive(Clone))]
pub struct BrokenDerive;

pub struct BrokenSend(#[cfg(before)] u32, #[cfg(after)] std::rc::Rc<u32>);

pub trait BrokenTrait {
    #[cfg(after)]
    fn required(&self);
}

pub struct BrokenMethod;

impl BrokenMethod {
    #[cfg(before)]
    pub fn method(&self) {}
    #[cfg(after)]
    pub fn method(&mut self) {}
}

#[non_exhaustive]
pub struct Grown {
    pub old: u32,
    #[cfg(after)]
    pub new: u32,
}

#[cfg(before)]
pub struct Moved;
#[cfg(after)]
pub use elsewhere::Moved;
#[cfg(after)]
pub mod elsewhere {
    pub struct Moved;
}

pub fn renamed_argument(#[cfg(before)] _old: Moved, #[cfg(after)] _new: Moved) {}
