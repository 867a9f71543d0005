//! Evaluating scripts: the parts of YARA conditions that compute.

mod evaluator;
mod object;
mod strings;

use std::rc::Rc;

use super::evidence::Coverage;
use super::judge::{Effort, Judge, Truth};
use crate::database::Fault;
use crate::modules::Interruption;
use crate::rule::script::{Node, Script};
use evaluator::Evaluator;
pub(super) use object::Object;

/// Why an evaluation ended without a value.
enum Halt {
    /// It needs a pattern that has not been searched for.
    Pending,
    /// A limit is in the way, and the evidence says which.
    Blocked,
    Fault(Fault),
}

impl From<Fault> for Halt {
    fn from(fault: Fault) -> Halt {
        Halt::Fault(fault)
    }
}

impl Judge<'_, '_> {
    pub(super) fn script(&mut self, script: &Script) -> Result<Truth, Fault> {
        let evidence = &mut *self.evidence;
        if script.is_costly && self.effort < Effort::Full
            || evidence.coverage == Coverage::Partial && evidence.source.is_none()
        {
            return Ok(Truth::Unknown);
        }
        let (source, ends, size) = (evidence.source, evidence.ends, evidence.size);
        let object = Rc::clone(
            evidence.object.get_or_insert_with(|| Rc::new(Object::new(source, ends, size))),
        );
        object.begin_script();
        let outcome = Evaluator::new(self, &script.nodes, &object).holds();
        match (object.take_interruption(), outcome) {
            (_, Err(Halt::Fault(fault))) => return Err(fault),
            (Some(Interruption::Unreadable(error)), _) => return Err(error.into()),
            (Some(limit), _) => self.evidence.obstacle = Some(limit.to_string()),
            (None, Ok(holds)) => return Ok(holds.into()),
            (None, Err(Halt::Blocked)) => {}
            // One pass is to find all that the script may ask about.
            (None, Err(Halt::Pending)) => {
                script
                    .nodes
                    .iter()
                    .filter_map(Node::pattern)
                    .try_for_each(|index| self.ask(index).map(drop))?;
            }
        }
        Ok(Truth::Unknown)
    }
}
