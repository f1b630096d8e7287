//! The library, which is written in FL and embedded in the compiler.
//!
//! `Stdlib` is opened in every file. Each other module is loaded when it is first mentioned, and only
//! the definitions that a program reaches are compiled.

mod strict;

pub use self::strict::evaluate_strict_code_by_value;

/// The modules that programs may name, with their text.
const PUBLIC: &[(&str, &str)] = &[
    ("Array", include_str!("../../library/array.fl")),
    ("Bool", include_str!("../../library/bool.fl")),
    ("Buffer", include_str!("../../library/buffer.fl")),
    ("Bytes", include_str!("../../library/bytes.fl")),
    ("Char", include_str!("../../library/char.fl")),
    ("Control", include_str!("../../library/control.fl")),
    ("Either", include_str!("../../library/either.fl")),
    ("Farray", include_str!("../../library/farray.fl")),
    ("Float", include_str!("../../library/float.fl")),
    ("Fun", include_str!("../../library/fun.fl")),
    ("Gc", include_str!("../../library/gc.fl")),
    ("Hashtbl", include_str!("../../library/hashtbl.fl")),
    ("In_channel", include_str!("../../library/in_channel.fl")),
    ("Int", include_str!("../../library/int.fl")),
    ("Lazy", include_str!("../../library/lazy.fl")),
    ("List", include_str!("../../library/list.fl")),
    ("Map", include_str!("../../library/map.fl")),
    ("Option", include_str!("../../library/option.fl")),
    ("Out_channel", include_str!("../../library/out_channel.fl")),
    ("Printexc", include_str!("../../library/printexc.fl")),
    ("Printf", include_str!("../../library/printf.fl")),
    ("Queue", include_str!("../../library/queue.fl")),
    ("Random", include_str!("../../library/random.fl")),
    ("Result", include_str!("../../library/result.fl")),
    ("Scanf", include_str!("../../library/scanf.fl")),
    ("Seq", include_str!("../../library/seq.fl")),
    ("Set", include_str!("../../library/set.fl")),
    ("Stack", include_str!("../../library/stack.fl")),
    ("Static", include_str!("../../library/static.fl")),
    ("Stdlib", include_str!("../../library/stdlib.fl")),
    ("String", include_str!("../../library/string.fl")),
    ("Sys", include_str!("../../library/sys.fl")),
    ("Unit", include_str!("../../library/unit.fl")),
];

/// The modules that only the library and compiled formats name.
const INTERNAL: &[(&str, &str)] = &[
    ("Internal_buffer", include_str!("../../library/internal_buffer.fl")),
    ("Internal_ordered", include_str!("../../library/internal_ordered.fl")),
    ("Internal_print", include_str!("../../library/internal_print.fl")),
    ("Internal_scan", include_str!("../../library/internal_scan.fl")),
    ("Internal_seq", include_str!("../../library/internal_seq.fl")),
    ("Internal_table", include_str!("../../library/internal_table.fl")),
    ("Internal_text", include_str!("../../library/internal_text.fl")),
    ("Internal_tree", include_str!("../../library/internal_tree.fl")),
];

/// The text of the module with this name, such as `List`.
pub fn source(module: &str) -> Option<&'static str> {
    PUBLIC.iter().chain(INTERNAL).find(|(name, _)| *name == module).map(|(_, text)| *text)
}

/// The names of the modules that programs may use, in alphabetical order.
pub fn modules() -> impl Iterator<Item = &'static str> {
    PUBLIC.iter().map(|(name, _)| *name)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::span::FileId;

    #[test]
    fn every_module_parses_without_warnings() {
        for (name, text) in PUBLIC.iter().chain(INTERNAL) {
            let mut warnings = Vec::new();
            let error = crate::syntax::parse(FileId::FIRST_LIBRARY, text, &mut warnings).err();
            assert_eq!((error, warnings), (None, Vec::new()), "{name}");
        }
    }
}
