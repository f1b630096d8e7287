//! What the specialiser tells the programmer: what was static, what stayed dynamic, and why.

use super::Specialiser;
use super::value::Value;
use crate::ir::*;
use crate::specialise::{BindingTime, Note, Report, Specialised};

impl Specialiser<'_, '_> {
    pub(super) fn write_report(&mut self, report: &mut Report) {
        report.warnings.append(&mut self.lessons.warnings);
        report.dynamic.append(&mut self.lessons.notes);
        report.dynamic.append(&mut self.notes);
        report
            .in_variables
            .extend(self.in_variables.iter().map(|&site| self.program.sites[site].span));
        for (&origin, (times, had_any)) in &self.binding_times {
            let Origin { name, span, parameters, .. } = &self.program.origins[origin];
            if *had_any && !name.is_empty() {
                let parameters = parameters.iter().cloned().zip(times.iter().copied()).collect();
                report.functions.push(Specialised { name: name.clone(), span: *span, parameters });
            }
        }
    }

    /// Records how much is known of the arguments of a call that is specialised.
    pub(super) fn note_binding_times(&mut self, id: FunctionId, arguments: &[Value]) {
        let Some(origin) = self.source.functions[id].origin else { return };
        let captured = arguments.len() - self.program.origins[origin].parameters.len();
        let times = arguments[captured..].iter().map(|argument| match argument {
            Value::Dynamic(..) => BindingTime::Dynamic,
            _ if argument.summary().is_open => BindingTime::PartlyStatic,
            _ => BindingTime::Static,
        });
        let (so_far, had_any) =
            self.binding_times.entry(origin).or_insert_with(|| (times.clone().collect(), false));
        *had_any |= times.clone().any(|time| time != BindingTime::Dynamic);
        so_far.iter_mut().zip(times).for_each(|(so_far, time)| *so_far = time.max(*so_far));
    }

    pub(super) fn give_up_counter(&mut self, origin: Span) {
        self.is_abandoned = true;
        self.lessons.unbounded.insert(origin);
        let message = "specialisation to this static int would not end within its limit";
        let warning = Diagnostic::warning(origin, message);
        self.lessons
            .warnings
            .push(warning.with_hint("what is computed from it is left to run time"));
        self.note(origin, "this int".into(), "too many values are computed from it");
    }

    /// Records what a lesson makes dynamic.
    pub(super) fn note(&mut self, span: Span, subject: String, reason: &'static str) {
        self.lessons.notes.push(Note { span, subject, reason });
    }

    pub(super) fn note_variable(
        &mut self,
        id: FunctionId,
        variable: Variable,
        reason: &'static str,
    ) {
        let binder = &self.source.functions[id].variables[variable];
        let name =
            if binder.name.is_empty() { "this value".into() } else { format!("`{}`", binder.name) };
        self.note(binder.span, format!("a part of {name}"), reason);
    }
}
