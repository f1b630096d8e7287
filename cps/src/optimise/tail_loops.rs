//! Turns a function's tail calls of itself into jumps.

use crate::ir::*;

/// Returns whether there was any.
pub fn make_loop(id: FunctionId, function: &mut Function) -> bool {
    let loops = |call: &Call| call.callee == Callee::Function(id) && call.returns.is_none();
    if !function.calls().any(loops) {
        return false;
    }
    let header = function.entry;
    for continuation in function.continuations.values_mut() {
        if let Some(call) = continuation.transfer.call().filter(|call| loops(call)) {
            continuation.transfer = Transfer::Jump(header, call.arguments.clone(), call.span);
        }
    }
    function.entry = function.forwarder(header);
    // Both stand for the source's parameters in what `explain` says.
    for index in 0..function.parameters().len() {
        let (outer, inner) = (function.parameters()[index], function[header].parameters[index]);
        function.variables[outer] = function.variables[inner].clone();
    }
    true
}
