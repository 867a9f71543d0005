//! Digests of patterns and rules, by which equal ones are recognised.

use bytemuck::{Pod, Zeroable};
use sha2::{Digest, Sha256};

use crate::database::encoding::encode_into;
use crate::rule::{Body, Element, Pattern, Rule};

/// The digest of one rule.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct RuleDigest([u8; 16]);

/// Computes digests. It is kept only for its buffer.
#[derive(Default)]
pub(super) struct Digester(Vec<u8>);

impl Digester {
    pub(super) fn of_pattern(&mut self, pattern: &Pattern) -> [u8; 16] {
        self.0.clear();
        self.append(pattern);
        self.digest()
    }

    /// The digest of a rule, and that of each of its patterns.
    pub(super) fn of_rule(&mut self, rule: &Rule) -> (RuleDigest, Vec<[u8; 16]>) {
        let Rule { name, scope, patterns, condition, details } = rule;
        let of_patterns: Vec<_> = patterns.iter().map(|pattern| self.of_pattern(pattern)).collect();
        self.0.clear();
        encode_into(&(name, scope, condition, details), &mut self.0);
        self.0.extend(of_patterns.as_flattened());
        (RuleDigest(self.digest()), of_patterns)
    }

    /// Appends bytes that no other pattern has. Nearly all elements are single bytes, and going
    /// through `serde` for each would take longer than parsing them did.
    fn append(&mut self, Pattern { body, placement, identity }: &Pattern) {
        let Digester(bytes) = self;
        let Body::Bytes(forms) = body else {
            return encode_into(&(false, placement, identity, body), bytes);
        };
        encode_into(&(true, placement, identity, forms.len()), bytes);
        for form in forms {
            encode_into(&form.len(), bytes);
            for element in form {
                match *element {
                    Element::Byte { value, mask } if mask != 0 => {
                        bytes.extend_from_slice(&[mask, value])
                    }
                    _ => encode_into(&(0u8, element), bytes),
                }
            }
        }
    }

    fn digest(&self) -> [u8; 16] {
        bytemuck::pod_read_unaligned(&Sha256::digest(&self.0)[..16])
    }
}
