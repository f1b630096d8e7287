//! Keeps `docs/library.md` true to the library's sources.
//!
//! Each section of the page is named for a module, and ends with that module's signature.

use std::collections::BTreeSet;

use fcc_frontend::core::Order;
use fcc_frontend::source::Sources;
use fcc_frontend::span::FileId;
use fcc_frontend::syntax::ast::*;
use fcc_frontend::{compile, library, syntax};

const PAGE: &str = include_str!("../docs/library.md");

/// Each module's name and the text of its signature.
fn sections() -> impl Iterator<Item = (&'static str, &'static str)> {
    PAGE.split("\n## ").skip(1).map(|section| {
        let (_, block) = section.split_once("```ocaml\n").expect("a signature");
        (section.lines().next().unwrap(), block.trim_end().trim_end_matches("```"))
    })
}

fn parse(text: &str) -> Vec<Item> {
    syntax::parse(FileId::FIRST_LIBRARY, text, &mut Vec::new()).unwrap()
}

fn within(module: &str, members: BTreeSet<String>) -> Vec<String> {
    members.iter().map(|member| format!("{module}.{member}")).chain([module.into()]).collect()
}

fn constructors(extension: &Extension) -> Vec<String> {
    let name = |constructor: &NewConstructor| match constructor {
        NewConstructor::Declared(ConstructorDeclaration { name, .. })
        | NewConstructor::Alias(name, _) => name.text.to_string(),
    };
    extension.constructors.iter().map(name).collect()
}

/// The values, exceptions and modules that a structure defines, outside `open struct … end`.
fn defined(items: &[Item]) -> BTreeSet<String> {
    let bound = |binding: &Binding| match &binding.pattern.kind {
        PatternKind::Variable(name) => name.text.to_string(),
        other => panic!("the library binds only names at its top level, not {other:?}"),
    };
    let names = |item: &Item| match &item.kind {
        ItemKind::Let(group) => group.bindings.iter().map(bound).collect(),
        ItemKind::External(external) => vec![external.name.text.to_string()],
        ItemKind::Extension(extension) => constructors(extension),
        ItemKind::Module(name, module) if &*name.text != "Internal" => match &module.kind {
            ModuleKind::Structure(items) => within(&name.text, defined(items)),
            _ => vec![name.text.to_string()],
        },
        _ => Vec::new(),
    };
    items.iter().flat_map(names).collect()
}

/// The same for a signature.
fn specified(signature: &ModuleType) -> BTreeSet<String> {
    let ModuleTypeKind::Signature(members) = &signature.kind else { return BTreeSet::new() };
    let names = |kind: &SpecificationKind| match kind {
        SpecificationKind::Value(name, _) => vec![name.text.to_string()],
        SpecificationKind::Extension(extension) => constructors(extension),
        SpecificationKind::Module(name, inner) => within(&name.text, specified(inner)),
        _ => Vec::new(),
    };
    members.iter().flat_map(|member| names(&member.kind)).collect()
}

#[test]
fn every_module_has_a_section() {
    let documented: BTreeSet<_> = sections().map(|(module, _)| module).collect();
    assert_eq!(documented, library::modules().collect());
}

#[test]
fn every_definition_is_listed() {
    for (module, signature) in sections() {
        let items = parse(&format!("module type Page = sig {signature} end"));
        let ItemKind::ModuleType(_, signature) = &items[0].kind else { unreachable!() };
        let listed = specified(signature);
        let defined = defined(&parse(library::source(module).unwrap()));
        let missing: Vec<_> = defined.difference(&listed).collect();
        assert!(missing.is_empty(), "docs/library.md lacks these of {module}: {missing:?}");
    }
}

#[test]
fn every_module_has_its_signature() {
    for (module, signature) in sections() {
        let mut sources = Sources::default();
        let text = format!("module Checked : sig\n{signature}end = {module}");
        let file = sources.add("page.fl", text.as_bytes());
        let loader = &mut |_: &str| Ok(None);
        let errors = compile(&mut sources, file, Order::Left, None, loader, &mut Vec::new()).err();
        assert_eq!(errors, None, "in the section on {module}");
    }
}
