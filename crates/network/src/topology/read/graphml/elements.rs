//! The nodes and edges of a GraphML document, as written.

use std::collections::HashMap;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};
use tailcast_input::quoted;
use tailcast_model::InputError;

use crate::topology::read::check_size;

#[derive(Default)]
pub struct Elements {
    /// The name of each key's attribute, in lower case, by the key's id.
    pub keys: HashMap<String, String>,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
}

pub struct Node {
    pub line: u64,
    pub id: String,
    /// Pairs of a key's id and its value.
    pub data: Vec<(String, String)>,
}

pub struct Edge {
    pub line: u64,
    pub ends: [String; 2],
}

impl Elements {
    pub fn parse(text: &str) -> Result<Self, InputError> {
        let mut reader = Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        let mut elements = Self::default();
        let mut open: Vec<Tag> = Vec::new();
        let (mut line, mut counted_to) = (1, 0);
        loop {
            let position = (reader.buffer_position() as usize).clamp(counted_to, text.len());
            let passed = &text.as_bytes()[counted_to..position];
            line += passed.iter().filter(|&&byte| byte == b'\n').count() as u64;
            counted_to = position;
            let here = |error: InputError| error.at_line(line);
            let in_node_data = open.ends_with(&[Tag::Node, Tag::Data]);
            match reader.read_event().map_err(malformed).map_err(here)? {
                Event::Start(element) => {
                    let tag = elements.start(&element, open.last().copied(), line);
                    open.push(tag.map_err(here)?);
                }
                Event::End(_) => drop(open.pop()),
                Event::Text(text) if in_node_data => {
                    elements.add_text(&text.unescape().map_err(malformed).map_err(here)?);
                }
                Event::CData(text) if in_node_data => {
                    elements.add_text(&String::from_utf8_lossy(&text))
                }
                Event::Eof if open.is_empty() => return Ok(elements),
                Event::Eof => return Err(here(malformed("the file ends before its elements do"))),
                _ => {}
            }
        }
    }

    fn start(
        &mut self,
        element: &BytesStart,
        parent: Option<Tag>,
        line: u64,
    ) -> Result<Tag, InputError> {
        let required = |name: &str| {
            attribute(element, name)?.ok_or_else(|| {
                InputError::new(
                    format!("the element has no `{name}` attribute"),
                    "add it, or delete the element",
                )
            })
        };
        let tag = match (parent, element.local_name().as_ref()) {
            (None, b"graphml") => Tag::Root,
            (None, other) => {
                return Err(InputError::new(
                    format!(
                        "the file is XML, but its root is {}",
                        quoted(&String::from_utf8_lossy(other))
                    ),
                    "export the graph as GraphML",
                ));
            }
            (Some(Tag::Root), b"key") => {
                let name = attribute(element, "attr.name")?.unwrap_or_default();
                self.keys.insert(required("id")?, name.to_lowercase());
                Tag::Other
            }
            (Some(Tag::Root), b"graph") => Tag::Graph,
            (Some(Tag::Graph), b"node") => {
                self.nodes.push(Node {
                    line,
                    id: required("id")?,
                    data: Vec::new(),
                });
                Tag::Node
            }
            (Some(Tag::Graph), b"edge") => {
                self.edges.push(Edge {
                    line,
                    ends: [required("source")?, required("target")?],
                });
                Tag::Other
            }
            (Some(Tag::Node), b"data") => {
                if let Some(node) = self.nodes.last_mut() {
                    node.data.push((required("key")?, String::new()));
                }
                Tag::Data
            }
            (Some(Tag::Node), b"graph") | (_, b"hyperedge") => {
                return Err(InputError::new(
                    "nested graphs and hyperedges are not read",
                    "export a flat graph of nodes and edges",
                ));
            }
            _ => Tag::Other,
        };
        check_size(self.nodes.len(), self.edges.len())?;
        Ok(tag)
    }

    fn add_text(&mut self, text: &str) {
        if let Some((_, value)) = self.nodes.last_mut().and_then(|node| node.data.last_mut()) {
            value.push_str(text);
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Tag {
    Root,
    Graph,
    Node,
    Data,
    Other,
}

fn attribute(element: &BytesStart, name: &str) -> Result<Option<String>, InputError> {
    let Some(found) = element.try_get_attribute(name).map_err(malformed)? else {
        return Ok(None);
    };
    Ok(Some(
        found.unescape_value().map_err(malformed)?.into_owned(),
    ))
}

fn malformed(error: impl ToString) -> InputError {
    InputError::new(
        format!("not well-formed XML: {}", error.to_string()),
        "download or export the file again",
    )
}
