//! One way to read typed numbers, for the formats that come as both text and binary.

use super::binary::{BinaryReader, Scalar, to_count, to_integer};
use super::scanner::Scanner;
use crate::error::{Fault, Place};

pub(super) trait Values {
    /// Reads one number. `what` names it in an error.
    fn number(&mut self, scalar: Scalar, what: &str) -> Result<f64, Fault>;

    fn place(&self) -> Place;

    fn bytes_left(&self) -> usize;

    /// The fewest bytes that one number can take.
    fn least_bytes(&self, scalar: Scalar) -> usize;

    fn integer(&mut self, scalar: Scalar, what: &str) -> Result<i64, Fault> {
        to_integer(self.number(scalar, what)?, self.place())
    }

    fn count(&mut self, scalar: Scalar, what: &str) -> Result<usize, Fault> {
        to_count(self.number(scalar, what)?, self.place())
    }

    /// Refuses a promise of more numbers than the rest of the file can hold.
    fn check_room(&self, count: usize, scalar: Scalar) -> Result<(), Fault> {
        let left = self.bytes_left();
        // The last number of a text needs no space after it.
        if count.saturating_mul(self.least_bytes(scalar)) > left + 1 {
            return Err(Fault::at(
                self.place(),
                format!(
                    "{count} numbers are promised, but only {left} bytes follow: \
                 the file is cut short or the count is wrong"
                ),
            ));
        }
        Ok(())
    }
}

impl Values for BinaryReader<'_> {
    fn number(&mut self, scalar: Scalar, _: &str) -> Result<f64, Fault> {
        BinaryReader::number(self, scalar)
    }

    fn place(&self) -> Place {
        BinaryReader::place(self)
    }

    fn bytes_left(&self) -> usize {
        self.rest().len()
    }

    fn least_bytes(&self, scalar: Scalar) -> usize {
        scalar.size()
    }
}

impl Values for Scanner<'_> {
    fn number(&mut self, scalar: Scalar, what: &str) -> Result<f64, Fault> {
        let word = self.word();
        let is_integer = matches!(scalar, Scalar::Signed(_) | Scalar::Unsigned(_));
        match word
            .filter(|_| is_integer)
            .and_then(crate::text::parse_integer)
        {
            Some(integer) => Ok(integer as f64),
            None => Scanner::number(self, word, what),
        }
    }

    fn place(&self) -> Place {
        Scanner::place(self)
    }

    fn bytes_left(&self) -> usize {
        self.rest().len()
    }

    fn least_bytes(&self, _: Scalar) -> usize {
        2
    }
}
