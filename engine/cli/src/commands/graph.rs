use std::collections::BTreeMap;

use scanloom_core::{Pipeline, Planned, Wire};

use crate::arguments::GraphFormat;

/// An arrow from a later stage carries what the last tick left, and is dashed.
pub fn draw(pipeline: &Pipeline, format: GraphFormat) -> String {
    let stages: Vec<_> = pipeline.stages().iter().filter(|stage| stage.enabled).collect();
    let mut edges: BTreeMap<(usize, usize), Vec<String>> = BTreeMap::new();
    for (to, stage) in stages.iter().enumerate() {
        for wire in &stage.wires {
            for from in
                wire.from.iter().filter_map(|name| stages.iter().position(|stage| stage.name == *name))
            {
                edges.entry((from, to)).or_default().push(wire_label(wire));
            }
        }
    }
    let nodes = stages.iter().enumerate().map(|(index, stage)| match format {
        GraphFormat::Mermaid => format!(
            "  s{index}[\"{}\"]",
            label(stage).iter().map(|line| mermaid(line)).collect::<Vec<_>>().join("<br>")
        ),
        GraphFormat::Dot => format!("  s{index} [label={:?}];", label(stage).join("\n")),
    });
    let arrows = edges.iter().map(|((from, to), components)| match (format, components.join(", ")) {
        (GraphFormat::Mermaid, label) => {
            format!("  s{from} {}|\"{}\"| s{to}", if from < to { "-->" } else { "-.->" }, mermaid(&label))
        }
        (GraphFormat::Dot, label) => {
            format!("  s{from} -> s{to} [label={label:?}{}];", if from < to { "" } else { ", style=dashed" })
        }
    });
    let body = nodes.chain(arrows).collect::<Vec<_>>().join("\n");
    match format {
        GraphFormat::Mermaid => format!("flowchart TD\n{body}"),
        GraphFormat::Dot => format!("digraph pipeline {{\n  node [shape=box];\n{body}\n}}"),
    }
}

fn label(stage: &Planned) -> Vec<String> {
    let condition = stage.condition().map(|condition| format!("when {condition}"));
    [stage.name.clone(), format!("({})", stage.info().name)].into_iter().chain(condition).collect()
}

/// The component, and the stage that starts its coordinate frame.
fn wire_label(wire: &Wire) -> String {
    let component = &wire.port.terms[0].component;
    wire.frame.as_ref().map_or(component.clone(), |frame| format!("{component} @{frame}"))
}

fn mermaid(text: &str) -> String {
    text.chars()
        .map(
            |letter| {
                if "\"#&<>`\n".contains(letter) { format!("#{};", letter as u32) } else { letter.into() }
            },
        )
        .collect()
}
