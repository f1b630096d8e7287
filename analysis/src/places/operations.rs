//! What each operation does to places.

use super::build::{Builder, CellName, Held, Value};
use super::key::Index;
use super::*;
use crate::classes::Part;
use crate::shapes::Layout;

impl Builder<'_> {
    pub fn binding(&mut self, binding: &Binding) {
        use Operation::*;
        let operands = &binding.operands[..];
        match (&binding.operation, binding.result) {
            // An old version must not compare as the same object as its successor.
            (Same, _) => operands.iter().for_each(|&operand| self.read_all(operand)),
            (Construct(tag), Some(result)) => self.construct(result, *tag, operands),
            (Field(tag, index), Some(result)) => self.project(result, operands[0], *tag, *index),
            (Closure(_), Some(result)) => {
                let places = self.define(result, self.at.point);
                operands.iter().for_each(|&operand| self.enclose(operand, result.into(), places));
            }
            (Create, Some(result)) => _ = self.define(result, self.at.point),
            (Reserve(_), Some(result)) => {
                let places = self.define(result, self.at.point);
                self.graph.duplicated.extend(places.iter());
            }
            (Fill(tag), _) => self.fill(operands[0], *tag, &operands[1..]),
            (LoadField(tag, index), Some(result)) => {
                let cell = self.cell_in(operands[0], Part::Field(*tag, *index));
                self.load(result, cell, Key::Record(operands[0]));
            }
            (StoreField(tag, index), _) => {
                let cell = self.cell_in(operands[0], Part::Field(*tag, *index));
                self.store(operands[1], cell, Key::Record(operands[0]));
            }
            (GetGlobal(global), Some(result)) => {
                let cell = self.cell(CellName::Global(*global), self.class(result.into()));
                self.load(result, cell, Key::Global);
            }
            (SetGlobal(global), _) => {
                let cell = self.cell(CellName::Global(*global), self.class(operands[0]));
                self.store(operands[0], cell, Key::Global);
            }
            (Load, Some(result)) => {
                let cell = self.elements(operands[0]);
                self.load(result, cell, Key::Element(operands[0], self.index(operands[1])));
            }
            (Store, _) => {
                let cell = self.elements(operands[0]);
                self.store(operands[2], cell, Key::Element(operands[0], self.index(operands[1])));
            }
            (Blit, _) => self.blit(operands[0], operands[2]),
            (Read, Some(result)) => self.read(result, operands[0], operands[1]),
            (Update(_) | Swap(_) | Initialise, Some(result)) => self.update(result, binding),
            // A length never changes, so asking for it is no use of a version.
            (
                Arithmetic(_) | Length | Tag | Divide | Remainder | Select | Reinterpret
                | Foreign(_),
                _,
            ) => {}
            (Duplicate | Share | IsShared, _) => unreachable!("a program is globalized once"),
            (
                Construct(_) | Field(..) | Closure(_) | Create | Reserve(_) | LoadField(..)
                | GetGlobal(_) | Load | Read | Update(_) | Swap(_) | Initialise,
                None,
            ) => unreachable!("the operation has a result"),
        }
    }

    fn indices(&self) -> Indices<'_> {
        self.graph.bodies[&self.at.function].indices(&self.program.functions[self.at.function])
    }

    fn index(&self, atom: Atom) -> Index {
        self.indices().index(atom)
    }

    fn read_all(&mut self, atom: Atom) {
        for from in self.value(atom).into_iter().flatten() {
            self.edge(from, self.reader, Kind::Use);
        }
    }

    /// Puts an operand into the opaque value `whole`, which has these places.
    fn enclose(&mut self, atom: Atom, whole: Atom, places: Places) {
        let shape = &self.shapes[self.class(whole)];
        for from in self.value(atom).into_iter().flatten() {
            if let Some(leaf) = shape.covering(&self.graph[from.place].leaf) {
                self.edge(from, places.get(leaf), Kind::Local);
            }
        }
    }

    /// Stores the mutable fields of a new record, and gives the others with their positions.
    fn store_fields(&mut self, record: Atom, tag: Tag, fields: &[Atom]) -> Vec<(u32, Atom)> {
        let Some(class) = self.class(record) else { return Vec::new() };
        let declared = self.program.types.fields(self.classes.members(class).ty, tag);
        let mut immutable = Vec::new();
        for ((index, &field), declared) in (0..).zip(fields).zip(declared) {
            if declared.mutable {
                let cell = self.cell_in(record, Part::Field(tag, index));
                self.pass(field, cell, Kind::Store);
            } else {
                immutable.push((index, field));
            }
        }
        immutable
    }

    fn construct(&mut self, result: Variable, tag: Tag, fields: &[Atom]) {
        let fields = self.store_fields(result.into(), tag, fields);
        let shape = &self.shapes[self.class(result.into())];
        if let Layout::Opaque = shape.layout {
            let places = self.define(result, self.at.point);
            return fields.iter().for_each(|field| self.enclose(field.1, result.into(), places));
        }
        let mut value: Value = smallvec::smallvec![None; shape.leaves.len()];
        for (index, field) in fields {
            for (leaf, from) in shape.field(tag, index).zip(self.value(field)) {
                value[leaf] = from.map(|from| Held { mention: self.span, ..from });
            }
        }
        self.values[result] = value;
    }

    fn fill(&mut self, reserved: Atom, tag: Tag, fields: &[Atom]) {
        let fields = self.store_fields(reserved, tag, fields);
        let value = self.value(reserved);
        if let Some(Some(first)) = value.first() {
            let places = Places { start: first.place.index(), count: value.len() };
            fields.iter().for_each(|field| self.enclose(field.1, reserved, places));
        }
    }

    fn project(&mut self, result: Variable, whole: Atom, tag: Tag, index: u32) {
        let (shape, value) = (&self.shapes[self.class(whole)], self.value(whole));
        if let Layout::Opaque = shape.layout {
            for (leaf, part) in self.define(result, self.at.point).iter().enumerate() {
                let from =
                    shape.covering(&self.graph[part].leaf).and_then(|leaf| *value.get(leaf)?);
                self.part(from, part, Key::Field(tag, index, leaf));
            }
        } else if let Some(field) = value.get(shape.field(tag, index)) {
            let plain = |held: Held| Held { mention: Span::NONE, ..held };
            self.values[result] = field.iter().map(|held| held.map(plain)).collect();
        }
    }

    fn part(&mut self, whole: Option<Held>, part: Place, key: Key) {
        if let Some(whole) = whole {
            self.graph.places[part].role = Role::Part(self.edge(whole, part, Kind::Part(key)));
        }
    }

    fn read(&mut self, result: Variable, array: Atom, index: Atom) {
        let value = self.value(array);
        let Some((&Some(spine), slots)) = value.split_first() else { return };
        self.edge(spine, self.reader, Kind::Use);
        for (&slot, part) in slots.iter().zip(self.define(result, self.at.point).iter()) {
            let index = self.index(index);
            self.part(slot, part, Key::Slot(index));
            if let Role::Part(edge) = self.graph[part].role
                && self.indices().sweeps(
                    index,
                    self.at.point,
                    self.graph.bound(self.graph[edge].from).at.point.label,
                )
            {
                self.graph.sweeps.insert(edge);
            }
        }
    }

    fn update(&mut self, result: Variable, binding: &Binding) {
        let (value, places) = (self.value(binding.operands[0]), self.define(result, self.at.point));
        if places.count == 0 {
            return;
        }
        let spine = value.first().copied().flatten();
        if let Some(site) = binding.operation.site() {
            let operand = self.graph.add_place(Role::Operand, self.graph[places.get(0)].leaf, None);
            let edge = spine.map(|spine| self.edge(spine, operand, Kind::Use));
            self.graph.modifiers.push(Modifier { at: self.at, site, edge });
        } else if let Some(spine) = spine {
            self.edge(spine, places.get(0), Kind::Local);
            self.graph.initialisers.push((self.at, places.get(0)));
        }
        let slots = Places { start: places.start + 1, count: places.count - 1 };
        let stores = !matches!(binding.operation, Operation::Swap(_));
        let overwritten = stores.then(|| Key::Slot(self.index(binding.operands[1])));
        for (from, to) in value.into_iter().skip(1).zip(slots.iter()) {
            let Some(from) = from else { continue };
            self.edge(from, to, Kind::Rest(overwritten));
            self.graph.updated.insert(from.place);
        }
        if stores {
            self.pass(binding.operands[2], slots, Kind::Local);
        }
    }

    fn cell_in(&mut self, object: Atom, part: Part) -> Places {
        let Some(class) = self.class(object) else { return Places::default() };
        self.cell(CellName::Part(class, part), self.classes.of_part(class, part))
    }

    fn elements(&mut self, array: Atom) -> Places {
        self.cell_in(array, Part::Element)
    }

    fn load(&mut self, result: Variable, cell: Places, key: Key) {
        if cell.count == 0 {
            return;
        }
        let into = self.define(result, self.at.point);
        for (from, to) in cell.iter().zip(into.iter()) {
            self.graph.places[to].role = Role::Loaded(self.wire(from, to, Kind::Load(key)));
        }
        self.event(Action::Load { cell, key, into });
    }

    fn store(&mut self, value: Atom, cell: Places, key: Key) {
        if cell.count > 0 {
            self.pass(value, cell, Kind::Store);
            self.event(Action::Store { cell, key });
        }
    }

    fn blit(&mut self, source: Atom, target: Atom) {
        for (from, to) in self.elements(source).iter().zip(self.elements(target).iter()) {
            self.wire(from, to, Kind::Store);
            self.graph.duplicated.push(from);
        }
    }
}
