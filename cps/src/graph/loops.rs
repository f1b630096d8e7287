//! The natural loops of a function.

use cranelift_entity::SecondaryMap;

use super::Flow;
use crate::ir::Label;

/// The loop nest. A loop goes by the label of its header.
pub struct Loops {
    /// Inner loops before outer ones.
    pub headers: Vec<Label>,
    /// The innermost loop around each continuation. A header lies in its own loop.
    pub innermost: SecondaryMap<Label, Option<Label>>,
    /// The loop around each loop.
    pub parent: SecondaryMap<Label, Option<Label>>,
}

impl Loops {
    /// Walks back from each back edge to its header.
    pub fn of(flow: &Flow) -> Loops {
        let (innermost, parent) = (SecondaryMap::new(), SecondaryMap::new());
        let mut loops = Loops { headers: Vec::new(), innermost, parent };
        for &header in flow.order.iter().rev() {
            let sources = flow.predecessors[header].iter().copied();
            let mut pending: Vec<_> = sources.filter(|&at| flow.dominates(header, at)).collect();
            if pending.is_empty() {
                continue;
            }
            loops.headers.push(header);
            loops.innermost[header] = Some(header);
            while let Some(label) = pending.pop() {
                match loops.around(label).last() {
                    Some(outermost) if outermost == header => {}
                    Some(inner) => {
                        loops.parent[inner] = Some(header);
                        pending.extend(&flow.predecessors[inner]);
                    }
                    None => {
                        loops.innermost[label] = Some(header);
                        pending.extend(&flow.predecessors[label]);
                    }
                }
            }
        }
        loops
    }

    /// The loops around a continuation, from the inside out.
    pub fn around(&self, label: Label) -> impl Iterator<Item = Label> {
        std::iter::successors(self.innermost[label], |&header| self.parent[header])
    }

    /// Whether `label` lies in the loop of `header`.
    pub fn contains(&self, header: Label, label: Label) -> bool {
        self.around(label).any(|around| around == header)
    }
}
