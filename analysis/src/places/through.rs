//! Sums up what each unit hands back of its arguments, as a [`Kind::Through`] edge at each call.
//!
//! The *sources* of a place are the parameters of its unit that reach it, as bits. In a unit with
//! very many, some share a bit, which only adds edges.

use super::*;

type Sources = u128;

fn bit(parameter: Place) -> Sources {
    1 << (parameter.index() % Sources::BITS as usize)
}

pub(super) fn summarise(graph: &mut Graph) {
    let mut sources = SecondaryMap::<Place, Sources>::new();
    let parameters = graph.places.keys().filter(|&place| graph[place].role == Role::Parameter);
    let mut pending: Vec<_> = parameters.map(|place| (place, bit(place))).collect();
    while let Some((place, bits)) = pending.pop() {
        let new = bits & !sources[place];
        if new == 0 {
            continue;
        }
        sources[place] |= new;
        for edge in graph[place].outgoing.iter().map(|&edge| &graph[edge]) {
            let stays = !matches!(edge.kind, Kind::Enter | Kind::Leave | Kind::Store);
            if stays && graph[edge.to].role != Role::Reader {
                pending.push((edge.to, new));
            }
        }
        let Role::Result(unit, position) = graph[place].role else { continue };
        for edge in edges_to_result(graph, unit, position, new) {
            pending.push((edge.to, sources[edge.from]));
            graph.add_edge(edge);
        }
    }
}

/// At each call of a unit, the edges to one of its results from the arguments for some sources.
fn edges_to_result(graph: &Graph, unit: UnitId, position: usize, sources: Sources) -> Vec<Edge> {
    let mut edges = Vec::new();
    for link in graph.units[unit].callers.iter().map(|&link| &graph.links[link]) {
        let Some(&leave) = link.results.get(position) else { continue };
        for enter in link.arguments.iter().map(|&enter| &graph[enter]) {
            if sources & bit(enter.to) != 0 {
                edges.push(Edge { to: graph[leave].to, kind: Kind::Through(enter.to), ..*enter });
            }
        }
    }
    edges
}
