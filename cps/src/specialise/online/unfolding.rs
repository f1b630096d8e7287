//! Which calls are specialised, and which of those are *unfolded*: run on the specialiser's own
//! [stack](super::stack), so that no call is left. Where that stack would grow for ever, the callee
//! becomes a residual function instead.
//!
//! These choices decide only how good the code is. It is right whichever way they go.

use super::parts::MOST_ELEMENTS;
use super::path::Path;
use super::stack::frames;
use super::value::{Summary, Value};
use super::{Caution, Specialiser};
use crate::ir::*;

/// A function up to this size is unfolded for the sake of knowing its result.
const SMALL: usize = 80;
/// The deepest unfolding.
const MOST_FRAMES: usize = 2000;
/// A function may wait for itself on the same static arguments so often, if the others grow.
const MOST_REPEATS: usize = 4;
/// How many levels of tuples and records in a result are searched for an array.
const SEARCHED_DEPTH: usize = 2;

impl Specialiser<'_, '_> {
    /// A call `is_of_interest` inside specialised code, or where its result goes to such code.
    pub(super) fn is_worth_specialising(
        &self,
        is_of_interest: bool,
        id: FunctionId,
        arguments: &[Value],
        summary: Summary,
    ) -> bool {
        if self.origin(id).is_some_and(|origin| origin.noinline) {
            return false;
        } else if summary.is_static || summary.has_store {
            return true;
        }
        let (result, is_small) = (self.source.functions[id].results[0], self.is_small(id));
        let is_short_length = |int| (0..=MOST_ELEMENTS as i64).contains(&int);
        let has_length = arguments.iter().filter_map(Value::as_int).any(is_short_length);
        let has_int =
            arguments.iter().any(|it| matches!(it, Value::Known(Atom::Int(_, TypeId::INT), _)));
        let has_parts = arguments.iter().any(|argument| argument.as_partial().is_some());

        let finds_static = self.source.is_root.contains(id) && (is_small || has_int || has_parts);
        let makes_store = self.options.arrays_in_variables
            && self.holds_updated_array(result, SEARCHED_DEPTH)
            && (is_small || has_length);
        let makes_cell = has_length && matches!(self.program.types[result], Type::Array(_));
        let may_give_known_result = has_parts
            || self.knows_all_data(arguments)
            || makes_cell
            || is_small && !self.source.never_return.contains(id);
        finds_static || makes_store || is_of_interest && may_give_known_result
    }

    /// Whether a call that is specialised must stay a call.
    pub(super) fn needs_function(
        &mut self,
        path: &Path,
        call: &Call,
        id: FunctionId,
        summary: Summary,
    ) -> bool {
        if self.origin(id).is_some_and(|origin| origin.inplace) {
            return true;
        } else if call.returns.is_none() {
            return false;
        }
        let is_cheap = self.is_small(id) && !summary.is_static;
        let has_recurred =
            [summary.control, summary.surface].iter().any(|it| self.lessons.functions.contains(it));
        if has_recurred || self.caution != Caution::None && !is_cheap {
            return true;
        }
        let depth = frames(path).count();
        self.spend(depth / 8);
        let Some(key) = recurrence(path, summary) else { return depth > MOST_FRAMES };
        self.has_learned |= self.lessons.functions.insert(key);
        if summary.is_static {
            let reason =
                "it recurs on the same static arguments, so it calls a specialised function";
            self.note(call.span, "this call".into(), reason);
        }
        true
    }

    fn origin(&self, id: FunctionId) -> Option<&Origin> {
        self.source.functions[id].origin.map(|origin| &self.program.origins[origin])
    }

    fn is_small(&self, id: FunctionId) -> bool {
        !self.source.recursive.contains(id) && self.source.layout(id).size <= SMALL
    }

    /// Whether some arguments are data, and none of those is dynamic.
    fn knows_all_data(&self, arguments: &[Value]) -> bool {
        let Program { types, constants, .. } = &*self.program;
        let mut data =
            arguments.iter().filter(|it| types.as_data(it.ty(constants)).is_some()).peekable();
        data.peek().is_some() && data.all(|it| !matches!(it, Value::Dynamic(..)))
    }

    fn holds_updated_array(&self, ty: TypeId, depth: usize) -> bool {
        let data = self.program.types.as_data(ty);
        let product = data.filter(|data| depth > 0 && data.kind != DataKind::Variant);
        let mut fields = product.into_iter().flat_map(|data| &data.constructors[0].fields);
        self.source.updated.contains(&ty)
            || fields.any(|field| self.holds_updated_array(field.ty, depth - 1))
    }
}

/// If a call repeats those that wait for it, the hash by which its like are known from now on.
fn recurrence(path: &Path, call: Summary) -> Option<u64> {
    let waiting = frames(path).filter_map(|frame| frame.call);
    let repeats = waiting.filter(|it| it.surface == call.surface && it.size <= call.size);
    if repeats.clone().any(|it| it.control == call.control) {
        Some(call.control)
    } else {
        (repeats.count() >= MOST_REPEATS).then_some(call.surface)
    }
}
