//! Authenticode signatures, their timestamps and their certificates.
//!
//! As in YARA, `verified` means that the signer's key has signed this very file. It does not say
//! that anyone trusts the signer.

use std::rc::Rc;

use super::{Lazy, part};
use crate::content::Source;
use crate::content::executable::pe::authenticode::{
    self, Certificate, Countersignature, DigestAlgorithm, Image, Proof, Signature,
};
use crate::modules::Type::Integer;
use crate::modules::{Field, FieldArguments, ModuleContext, Value};

/// The work of verifying one signature, which takes about as long as hashing so many bytes.
const VERIFICATION_COST: u64 = 64 << 10;

/// What has been worked out about one file's signatures.
#[derive(Default)]
pub(super) struct Memo {
    listed: Lazy<Vec<Signature>>,
    /// In hex, by algorithm.
    file_digests: [Lazy<String>; DigestAlgorithm::COUNT],
}

pub(super) const FIELDS: &[Field] = &[
    Field::integer("pe.is_signed", |context, _| {
        let mut all = signatures(context)?.iter();
        Some(all.try_fold(false, |any, it| Some(any || is_verified(context, it)?))?.into())
    }),
    Field::integer("pe.number_of_signatures", count),
    Field::array("pe.signatures", count),
    Field::function("pe.signatures[].valid_on", &[Integer], Integer, |context, given| {
        let signer = signer(context, given)?;
        Some((signer.not_before?..=signer.not_after?).contains(&given.integer(1)?).into())
    }),
    Field::integer("pe.signatures[].verified", |context, given| {
        Some(is_verified(context, signature(context, given)?)?.into())
    }),
    Field::text("pe.signatures[].digest", |context, given| {
        Some(signature(context, given)?.of_file.as_ref()?.digest.as_bytes().into())
    }),
    Field::text("pe.signatures[].digest_alg", |context, given| {
        Some(signature(context, given)?.of_file.as_ref()?.algorithm_name.as_bytes().into())
    }),
    Field::text("pe.signatures[].file_digest", |context, given| {
        let algorithm = signature(context, given)?.of_file.as_ref()?.algorithm?;
        Some(file_digest(context, algorithm)?.as_bytes().into())
    }),
    Field::text("pe.signatures[].signer_info.digest", |context, given| {
        Some(signature(context, given)?.of_content.as_ref()?.digest.as_bytes().into())
    }),
    Field::text("pe.signatures[].signer_info.digest_alg", |context, given| {
        Some(signature(context, given)?.of_content.as_ref()?.algorithm_name.as_bytes().into())
    }),
    Field::text("pe.signatures[].signer_info.program_name", |context, given| {
        Some(signature(context, given)?.program_name.as_ref()?.as_bytes().into())
    }),
    Field::integer("pe.signatures[].signer_info.length_of_chain", chain_length),
    Field::array("pe.signatures[].signer_info.chain", chain_length),
    Field::integer("pe.signatures[].number_of_certificates", certificate_count),
    Field::array("pe.signatures[].certificates", certificate_count),
    Field::integer("pe.signatures[].number_of_countersignatures", countersignature_count),
    Field::array("pe.signatures[].countersignatures", countersignature_count),
    Field::integer("pe.signatures[].countersignatures[].verified", |context, given| {
        Some(holds(context, countersignature(context, given)?.proof.as_ref())?.into())
    }),
    Field::integer("pe.signatures[].countersignatures[].sign_time", |context, given| {
        Some(countersignature(context, given)?.time.into())
    }),
    Field::text("pe.signatures[].countersignatures[].digest", |context, given| {
        Some(countersignature(context, given)?.of_signature.as_ref()?.digest.as_bytes().into())
    }),
    Field::text("pe.signatures[].countersignatures[].digest_alg", |context, given| {
        let claim = countersignature(context, given)?.of_signature.as_ref()?;
        Some(claim.algorithm_name.as_bytes().into())
    }),
    Field::integer("pe.signatures[].countersignatures[].length_of_chain", counterchain_length),
    Field::array("pe.signatures[].countersignatures[].chain", counterchain_length),
];

/// The fields under `$path` of the certificate that `$find` gives.
macro_rules! certificate_fields {
    ($path:literal, $find:ident) => {
        &[
            certificate_fields!(text $path, $find, thumbprint),
            certificate_fields!(text $path, $find, issuer),
            certificate_fields!(text $path, $find, subject),
            certificate_fields!(text $path, $find, algorithm),
            certificate_fields!(text $path, $find, algorithm_oid),
            Field::text(concat!($path, "serial"), |context, given| {
                Some($find(context, given)?.serial.as_ref()?.as_bytes().into())
            }),
            Field::integer(concat!($path, "version"), |context, given| {
                Some($find(context, given)?.version.into())
            }),
            Field::integer(concat!($path, "not_before"), |context, given| {
                Some($find(context, given)?.not_before?.into())
            }),
            Field::integer(concat!($path, "not_after"), |context, given| {
                Some($find(context, given)?.not_after?.into())
            }),
        ]
    };
    (text $path:literal, $find:ident, $field:ident) => {
        Field::text(concat!($path, stringify!($field)), |context, given| {
            Some($find(context, given)?.$field.as_bytes().into())
        })
    };
}

pub(super) const SIGNER_FIELDS: &[Field] = certificate_fields!("pe.signatures[].", signer);
pub(super) const CERTIFICATE_FIELDS: &[Field] =
    certificate_fields!("pe.signatures[].certificates[].", certificate);
pub(super) const CHAIN_FIELDS: &[Field] =
    certificate_fields!("pe.signatures[].signer_info.chain[].", in_chain);
pub(super) const COUNTERSIGNER_CHAIN_FIELDS: &[Field] =
    certificate_fields!("pe.signatures[].countersignatures[].chain[].", in_counterchain);

fn signatures<'a>(context: &'a ModuleContext) -> Option<&'a Vec<Signature>> {
    part(context, &context.pe.signatures.listed, |reader, _| Some(authenticode::signatures(reader)))
}

fn signature<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Signature> {
    signatures(context)?.get(given.index(0)?)
}

fn countersignature<'a>(
    context: &'a ModuleContext,
    given: FieldArguments,
) -> Option<&'a Countersignature> {
    signature(context, given)?.countersignatures.get(given.index(1)?)
}

/// The file is hashed only for a signature that is sound in itself.
fn is_verified(context: &ModuleContext, signature: &Signature) -> Option<bool> {
    let Some(claim) = &signature.of_file else { return Some(false) };
    let is_of_file = |algorithm| file_digest(context, algorithm) == Some(&claim.digest);
    Some(holds(context, signature.proof.as_ref())? && claim.algorithm.is_some_and(is_of_file))
}

fn holds(context: &ModuleContext, proof: Option<&Proof>) -> Option<bool> {
    if proof.is_some_and(|proof| !proof.is_checked()) {
        context.spend(VERIFICATION_COST)?;
    }
    Some(proof.is_some_and(Proof::holds))
}

fn file_digest<'a>(context: &'a ModuleContext, algorithm: DigestAlgorithm) -> Option<&'a String> {
    part(context, &context.pe.signatures.file_digests[algorithm as usize], |reader, _| {
        let mut ranges = Image::read(reader)?.signed_ranges(context.size())?.into_iter();
        let digest = algorithm.of_pieces(|update| {
            ranges.try_for_each(|range| context.visit(range, &mut *update).ok_or(()))
        });
        digest.ok().map(hex::encode)
    })
}

fn signer<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Rc<Certificate>> {
    signature(context, given)?.chain.first()
}

fn certificate<'a>(
    context: &'a ModuleContext,
    given: FieldArguments,
) -> Option<&'a Rc<Certificate>> {
    signature(context, given)?.certificates.get(given.index(1)?)
}

fn in_chain<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Rc<Certificate>> {
    signature(context, given)?.chain.get(given.index(1)?)
}

fn in_counterchain<'a>(
    context: &'a ModuleContext,
    given: FieldArguments,
) -> Option<&'a Rc<Certificate>> {
    countersignature(context, given)?.chain.get(given.index(2)?)
}

fn count<'a>(context: &'a ModuleContext, _: FieldArguments) -> Option<Value<'a>> {
    Some(signatures(context)?.len().into())
}

fn certificate_count<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<Value<'a>> {
    Some(signature(context, given)?.certificates.len().into())
}

fn countersignature_count<'a>(
    context: &'a ModuleContext,
    given: FieldArguments,
) -> Option<Value<'a>> {
    Some(signature(context, given)?.countersignatures.len().into())
}

fn chain_length<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<Value<'a>> {
    Some(signature(context, given)?.chain.len()).filter(|&length| length > 0).map(Value::from)
}

fn counterchain_length<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<Value<'a>> {
    Some(countersignature(context, given)?.chain.len().into())
}
