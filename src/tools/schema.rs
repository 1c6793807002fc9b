//! The JSON Schema of a policy file. It is derived from the file's types, then loosened and
//! tightened to what the reader takes.

use schemars::Schema;
use schemars::transform::transform_subschemas;
use serde_json::{Value, json};

use crate::config::{derived_include_schema, derived_schema};

/// Text with a variable in it can become any value.
const VARIABLE: &str = r"\$\{";
const MERGE_KEY: &str = "<<";

pub fn schema() -> Schema {
    let mut schema = derived_schema();
    // The type leaves it optional, so that its absence hides no other mistake.
    if let Some(Value::Array(required)) = schema.get_mut("required") {
        required.push("upstream".into());
        required.retain(|key| key != "routes");
    }
    fit_to_reader(&mut schema);
    require_any(&mut schema, &["routes", "include"]);
    if let Some(version) = schema.pointer_mut("/properties/version") {
        *version = json!({"description": version.get("description"), "enum": [1, "1"]});
    }
    schema.insert("title".into(), "Sidegate policy".into());
    schema
}

/// The schema of a file that a policy names under `include`.
pub fn include_schema() -> Schema {
    let mut schema = derived_include_schema();
    fit_to_reader(&mut schema);
    require_any(&mut schema, &["routes", "roles"]);
    set(&mut schema, json!({"type": "object", "title": "Sidegate included file"}));
    schema
}

fn require_any(schema: &mut Schema, keys: &[&str]) {
    let forms = keys.iter().chain([&MERGE_KEY]).map(|key| json!({"required": [key]}));
    schema.insert("anyOf".into(), forms.collect());
}

fn fit_to_reader(schema: &mut Schema) {
    refuse_empty_value(schema);
    transform_subschemas(&mut fit_to_reader, schema);
    if let Some(names) = schema.remove("enum") {
        let words = names.as_array().into_iter().flatten().filter_map(Value::as_str);
        let spellings = json!({"pattern": word_pattern(words)});
        schema.insert("anyOf".into(), json!([{"enum": names}, spellings]));
        return;
    }
    match schema.get("type").and_then(Value::as_str) {
        Some("string") => set(schema, json!({"type": ["string", "number", "boolean"]})),
        Some("integer") => {
            schema.remove("format");
            let pattern = format!(r"^\s*\+?[0-9]+\s*$|{VARIABLE}");
            set(schema, json!({"type": ["integer", "string"], "pattern": pattern}));
        }
        Some("boolean") => {
            let pattern = word_pattern(["true", "false", "yes", "no", "on", "off"]);
            set(schema, json!({"type": ["boolean", "string"], "pattern": pattern}));
        }
        // Only a key's own schema has a description; other lists are already one of two forms.
        Some("array") if schema.get("description").is_some() => {
            schema.remove("type");
            let one = schema.remove("items");
            set(schema, json!({"anyOf": [{"type": "array", "items": one}, one]}));
        }
        Some("object") => fit_map(schema),
        _ => {}
    }
}

/// An optional key may be absent, but `role:` with nothing after it is a mistake.
fn refuse_empty_value(schema: &mut Schema) {
    if schema.get("default").is_some_and(Value::is_null) {
        schema.remove("default");
    }
    if let Some(kind) = schema.get_mut("type")
        && let Value::Array(kinds) = kind
    {
        kinds.retain(|kind| kind != "null");
        if let [only] = kinds.as_slice() {
            *kind = only.clone();
        }
    }
    if let Some(Value::Array(forms)) = schema.get_mut("anyOf") {
        forms.retain(|form| form.get("type").is_none_or(|kind| kind != "null"));
        // A map alone may be left empty, but not where the value has several forms.
        if forms.len() > 1 {
            set(schema, json!({"not": {"type": "null"}}));
        }
    }
}

fn fit_map(schema: &mut Schema) {
    let mut free_keys = json!({format!("^{MERGE_KEY}$"): {"type": ["object", "array"]}});
    if let (Some(_), Some(keys)) = (schema.get("properties"), free_keys.as_object_mut()) {
        keys.insert("^x-".into(), true.into());
        set(schema, json!({"additionalProperties": false}));
    }
    schema.insert("patternProperties".into(), free_keys);
    match schema.remove("required") {
        // An editor that leaves merge keys unresolved cannot see what they bring.
        Some(keys) => {
            set(schema, json!({"if": {"required": [MERGE_KEY]}, "else": {"required": keys}}))
        }
        None => set(schema, json!({"type": ["object", "null"]})),
    }
}

/// Any of `words` in any letter case, or a variable. JSON Schema patterns have no flag for case.
fn word_pattern<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    let either_case = |letter: char| match letter {
        'a'..='z' | 'A'..='Z' => format!("[{}{}]", letter.to_lowercase(), letter.to_uppercase()),
        _ => letter.to_string(),
    };
    let words: Vec<String> =
        words.into_iter().map(|word| word.chars().map(either_case).collect()).collect();
    format!("^({})$|{VARIABLE}", words.join("|"))
}

fn set(schema: &mut Schema, keywords: Value) {
    if let Value::Object(keywords) = keywords {
        schema.ensure_object().extend(keywords);
    }
}
