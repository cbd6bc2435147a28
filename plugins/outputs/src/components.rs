//! Any component as CSV or JSON lines, by its schema.

use scanloom_formats::text_cell;
use scanloom_sdk::manifest::{Field, Type};
use scanloom_sdk::prelude::*;
use scanloom_sdk::reflect::{ValueRef, View};
use scanloom_sdk::settings::suggest;
use scanloom_sdk::{AnyQuery, Json};

/// A longer array goes into one cell, as a list does.
const MAX_SPREAD_ITEMS: usize = 16;
/// These come first in each row, unless the component has fields of the same names.
const OWN_COLUMNS: [&str; 2] = ["tick", "time"];

#[settings]
pub enum Format {
    /// A column for each number, such as `position.x`. A list is one cell of JSON.
    Csv,
    /// A JSON object on each line.
    Jsonl,
}

#[settings(check = check)]
pub struct Settings {
    /// The components to write, each to a file of its own.
    components: Vec<String>,
    /// How they are written.
    #[param(default = Format::Csv)]
    format: Format,
    /// The file's name in the output folder; by default the component's, as in `Track.csv`.
    #[param(output)]
    name: Option<String>,
    /// The fields to write, such as `id` or `position.x`; by default all.
    #[param(default)]
    fields: Vec<String>,
    /// Writes only the entities that are left after the last frame, such as a map's.
    #[param(default = false)]
    at_end: bool,
}

fn check(settings: &Settings) -> Result {
    let Settings { components, name, format, .. } = settings;
    ensure!(!components.is_empty(), "`components` must name at least one");
    ensure!(name.is_none() || components.len() == 1, "with a `name`, `components` must name only one");
    for (index, component) in components.iter().enumerate() {
        ensure!(!components[..index].contains(component), "`components` names `{component}` twice");
    }
    let is_named_jsonl = name.as_ref().is_some_and(|name| name.ends_with(".jsonl"));
    ensure!(!is_named_jsonl || *format == Format::Jsonl, "a `.jsonl` file needs `format: jsonl`");
    Ok(())
}

/// The headers that `component-file` has written. They outlast a reload that changes the fields.
#[component(private)]
#[derive(Default)]
pub struct WrittenHeaders {
    files: Buf<Header>,
}

#[data]
#[derive(Default)]
struct Header {
    file: Text,
    columns: Buf<Text>,
}

/// The files of one stage, in the order of its components.
pub struct ComponentFiles {
    settings: Settings,
    files: Vec<File>,
}

struct File {
    name: String,
    /// The path of each value in a row.
    columns: Buf<Text>,
}

impl Resource for ComponentFiles {
    type Settings = Settings;

    fn create(settings: Settings, setup: &Setup) -> Result<Self> {
        let file = |component: &String| {
            let ending = if settings.format == Format::Csv { "csv" } else { "jsonl" };
            let name = settings.name.clone().unwrap_or_else(|| format!("{component}.{ending}"));
            let columns = columns(setup.schema(component)?.fields, &settings)
                .with_context(|| format!("in `{component}`"))?;
            Ok(File { name, columns })
        };
        let files = settings.components.iter().map(file).collect::<Result<_>>()?;
        Ok(Self { settings, files })
    }
}

fn columns(fields: Vec<Field>, settings: &Settings) -> Result<Buf<Text>> {
    let is_free = |own: &&str| fields.iter().all(|field| field.name != *own);
    let mut columns: Vec<_> = OWN_COLUMNS.into_iter().filter(is_free).map(String::from).collect();
    let all = fields.iter().map(|field| field.name.clone()).collect();
    let component = Type::Struct(fields);
    for path in if settings.fields.is_empty() { &all } else { &settings.fields } {
        let ty = type_at(&component, path)?;
        match settings.format {
            Format::Csv => spread(path.clone(), ty, &mut columns),
            Format::Jsonl => columns.push(path.clone()),
        }
    }
    Ok(columns.into_iter().map(Text::from).collect())
}

fn type_at<'a>(component: &'a Type, path: &str) -> Result<&'a Type> {
    path.split('.').try_fold(component, |ty, step| match ty {
        Type::Struct(fields) => {
            let known = fields.iter().map(|field| &*field.name);
            let found = fields.iter().find(|field| field.name == step).map(|field| &field.ty);
            found.with_context(|| format!("there is no field `{path}`{}", suggest(step, known)))
        }
        Type::Array { of, len } if step.parse().is_ok_and(|index: usize| index < *len) => Ok(&**of),
        _ => bail!("there is no field `{path}`"),
    })
}

fn spread(path: String, ty: &Type, columns: &mut Vec<String>) {
    match ty {
        Type::Struct(fields) => {
            fields.iter().for_each(|field| spread(format!("{path}.{}", field.name), &field.ty, columns));
        }
        Type::Array { of, len } if *len <= MAX_SPREAD_ITEMS => {
            (0..*len).for_each(|index| spread(format!("{path}.{index}"), of, columns));
        }
        _ => columns.push(path),
    }
}

/// Writes any components as CSV or JSON lines: a row for each entity in each tick.
///
/// Each row starts with the tick and its time. Values are as they were then, so a loop that closes later
/// does not move them.
#[stage(finish)]
pub fn component_file(
    components: AnyQuery,
    files: Local<ComponentFiles>,
    mut headers: State<WrittenHeaders>,
    cx: Context,
) -> Result {
    let Settings { format, at_end, .. } = files.settings;
    for (index, file) in files.files.iter().enumerate() {
        let columns = match format {
            Format::Csv => headers.start(file, &cx),
            Format::Jsonl => file.columns.clone(),
        };
        let mut lines = String::new();
        for value in components.iter(index).filter(|_| at_end == cx.finishing()) {
            lines += &match format {
                Format::Csv => csv_line(value, &columns, &cx),
                Format::Jsonl => json_line(value, &columns, &cx),
            };
        }
        cx.append(&file.name, lines);
    }
    Ok(())
}

impl WrittenHeaders {
    /// Gives the columns that the file has.
    fn start(&mut self, file: &File, cx: &Context) -> Buf<Text> {
        if let Some(header) = self.files.iter().find(|header| header.file == &*file.name) {
            if header.columns != file.columns {
                cx.log().warn(format_args!("{} keeps the columns that it began with", file.name));
            }
            return header.columns.clone();
        }
        let names: Vec<_> = file.columns.iter().map(|column| text_cell(column)).collect();
        cx.header(&file.name, names.join(",") + "\n");
        self.files.push(Header { file: file.name.as_str().into(), columns: file.columns.clone() });
        file.columns.clone()
    }
}

fn json_at(component: ValueRef, path: &str, cx: &Context) -> Json {
    let found = path
        .split('.')
        .try_fold(component, |value, step| value.field(step).or_else(|| value.item(step.parse().ok()?)));
    match (found, path) {
        (Some(value), _) => to_json(value),
        (None, "tick") => cx.tick().into(),
        (None, "time") => cx.time().into(),
        (None, _) => Json::Null,
    }
}

/// As [`ValueRef::to_json`], but an `f32` has only its own digits: 2.3, and not 2.299999952316284.
fn to_json(value: ValueRef) -> Json {
    match value.view() {
        View::Float(number) if number.is_finite() && value.layout().size() == size_of::<f32>() => {
            (number as f32).to_string().parse().unwrap_or(number).into()
        }
        View::List(_) => value.items().map(to_json).collect(),
        View::Struct => value.fields().map(|(name, field)| (name, to_json(field))).collect(),
        _ => value.to_json(),
    }
}

fn json_line(component: ValueRef, columns: &[Text], cx: &Context) -> String {
    let row: Json = columns.iter().map(|path| (&**path, json_at(component, path, cx))).collect();
    format!("{row}\n")
}

fn csv_line(component: ValueRef, columns: &[Text], cx: &Context) -> String {
    let cell = |path: &Text| match json_at(component, path, cx) {
        Json::Null => String::new(),
        // It is a number, however much it looks like a formula.
        Json::String(text) if text == "-inf" => text,
        Json::String(text) => text_cell(&text).into_owned(),
        list @ (Json::Array(_) | Json::Object(_)) => text_cell(&list.to_string()).into_owned(),
        number => number.to_string(),
    };
    columns.iter().map(cell).collect::<Vec<_>>().join(",") + "\n"
}
