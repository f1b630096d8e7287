//! Types as the user would write them.

use super::types::{Node, Shape, Type, Types};

/// Past this many bytes the rest of a type is shown as `…`.
const LONGEST: usize = 240;

/// How tightly the surroundings of a type bind.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Context {
    Anywhere,
    Parameter,
    Component,
}

/// Names the variables of the types in one message consistently.
#[derive(Default)]
pub struct Printer {
    variables: Vec<(Type, String)>,
}

impl Printer {
    pub fn show(&mut self, types: &Types, ty: Type) -> String {
        let mut text = String::new();
        self.write(types, ty, Context::Anywhere, &mut text, LONGEST / 4);
        text
    }

    fn write(&mut self, types: &Types, ty: Type, context: Context, out: &mut String, depth: usize) {
        let Some(depth) = depth.checked_sub(1).filter(|_| out.len() < LONGEST) else {
            return out.push('…');
        };
        let shape = types.shape(ty);
        let parenthesised = match shape {
            Shape::Arrow(..) => context > Context::Anywhere,
            Shape::Tuple(_) => context > Context::Parameter,
            Shape::Variable(_) | Shape::Named(..) => false,
        };
        out.extend(parenthesised.then_some('('));
        let mut list = |parts: &[Type], separator, context, out: &mut String| {
            for (index, &part) in parts.iter().enumerate() {
                out.extend((index > 0).then_some(separator));
                self.write(types, part, context, out, depth);
                if out.len() >= LONGEST && out.ends_with('…') {
                    break;
                }
            }
        };
        match shape {
            Shape::Variable(variable) => out.push_str(self.name(types, variable)),
            Shape::Arrow(label, from, to) => {
                out.extend(label.iter().flat_map(|label| [label, ":"]));
                list(&[from], "", Context::Parameter, out);
                out.push_str(" -> ");
                list(&[to], "", Context::Anywhere, out);
            }
            Shape::Tuple(components) => list(&components, " * ", Context::Component, out),
            Shape::Named(name, arguments) => {
                if arguments.len() > 1 {
                    out.push('(');
                    list(&arguments, ", ", Context::Anywhere, out);
                    out.push(')');
                } else {
                    list(&arguments, "", Context::Component, out);
                }
                out.extend((!arguments.is_empty()).then_some(' '));
                out.push_str(&types.declarations[name].name);
            }
        }
        out.extend(parenthesised.then_some(')'));
    }

    fn name(&mut self, types: &Types, variable: Type) -> &str {
        let known = self.variables.iter().position(|(known, _)| *known == variable);
        let index = known.unwrap_or_else(|| {
            let written = match &types.nodes[variable] {
                Node::Variable { rigid: Some(name), .. } => Some(name.to_string()),
                _ => None,
            };
            let letters = ('a'..='z').map(|letter| format!("'{letter}"));
            let mut names =
                written.into_iter().chain(letters).chain((1..).map(|n| format!("'a{n}")));
            let name = names.find(|name| self.variables.iter().all(|(_, taken)| taken != name));
            self.variables.push((variable, name.unwrap_or_default()));
            self.variables.len() - 1
        });
        &self.variables[index].1
    }
}
