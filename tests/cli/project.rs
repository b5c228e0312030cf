//! That the docs and the source agree.

use std::{collections::BTreeSet, path::Path};

use regex::Regex;

use crate::{fleetroll, read};

/// The text of every file under a folder whose name ends so.
fn all(folder: &str, ending: &str) -> Vec<(String, String)> {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap().map(Result::unwrap);
    let each = |entry: std::fs::DirEntry| {
        let path = format!("{folder}/{}", entry.file_name().display());
        if entry.path().is_dir() {
            all(&path, ending)
        } else {
            Vec::from_iter(path.ends_with(ending).then(|| (path.clone(), read(&path))))
        }
    };
    entries.flat_map(each).collect()
}

fn matches<'a>(pattern: &str, texts: impl IntoIterator<Item = &'a String>) -> BTreeSet<String> {
    let pattern = Regex::new(pattern).unwrap();
    texts
        .into_iter()
        .flat_map(|text| pattern.captures_iter(text).map(|found| found[1].to_owned()).collect::<Vec<_>>())
        .collect()
}

fn in_source(folder: &str, pattern: &str) -> BTreeSet<String> {
    matches(pattern, all(folder, ".rs").iter().map(|(_, text)| text))
}

/// The stand-in for AWS refuses whatever the policy lacks, so the names in the source are those of the real calls.
#[test]
fn the_iam_policy_is_the_calls_that_are_made() {
    let action = r#""((?:autoscaling|ec2|elasticloadbalancing|ssm|cloudwatch):[A-Z][A-Za-z]+)""#;
    assert_eq!(matches(action, [&read("docs/ec2.md")]), in_source("src/provider/ec2", action));
}

#[test]
fn the_metrics_in_the_docs_are_those_that_are_served() {
    assert_eq!(
        matches("`(fleetroll_[a-z_]+)`", [&read("docs/monitoring.md")]),
        in_source("src/telemetry", r#""(fleetroll_[a-z_]+)""#)
    );
}

#[test]
fn every_test_that_the_table_of_sources_names_exists() {
    let tests: BTreeSet<_> =
        ["src", "tests"].iter().flat_map(|folder| in_source(folder, r"test\]\s+(?:async )?fn (\w+)")).collect();
    let named = matches(r"`([a-z0-9]+(?:_[a-z0-9]+){2,})`", [&read("docs/sources.md")]);
    assert!(named.len() > 40);
    assert_eq!(named.difference(&tests).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn every_end_to_end_test_has_a_time_limit() {
    let tests = in_source("tests/e2e", r"(?s)#\[(?:tokio::)?test\b.*?fn (\w+)");
    let limited = in_source("tests/e2e", r"#\[timeout\([0-9_]+\)\]\s+async fn (\w+)");
    assert!(tests.len() > 100);
    assert_eq!(tests.difference(&limited).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn every_link_between_pages_leads_somewhere() {
    for (page, text) in all("docs", ".md").into_iter().chain([("./README.md".into(), read("README.md"))]) {
        for link in matches(r"\]\(([^):#]+)[#)]", [&text]) {
            assert!(
                Path::new(env!("CARGO_MANIFEST_DIR")).join(&page).with_file_name("").join(&link).exists(),
                "{page}: {link}"
            );
        }
    }
}

#[test]
fn the_chart_has_the_binarys_version_and_the_shells_have_completions() {
    assert!(read("charts/fleetroll/Chart.yaml").contains(&format!("appVersion: {}\n", env!("CARGO_PKG_VERSION"))));
    for shell in ["bash", "zsh", "fish"] {
        assert!(fleetroll(&format!("completions {shell}"), "").ok().contains("promote"));
    }
}

#[test]
fn imports_point_one_way() {
    let layers: [&[&str]; 7] = [
        &["api", "clock"],
        &["rollout", "telemetry"],
        &["kube"],
        &["provider", "health", "simulator"],
        &["controller"],
        &["cli"],
        &["main"],
    ];
    let layer = |module: &str| layers.iter().position(|layer| layer.contains(&module));
    let (paths, mut imports) = (Regex::new(r"crate::(?:\{([^;]*)|(\w+))").unwrap(), BTreeSet::new());
    for (file, text) in all("src", ".rs") {
        let own = file.split(['/', '.']).nth(1).unwrap().to_owned();
        assert!(layer(&own).is_some(), "give {own} a layer");
        // In a module's own top file, this would lead to its neighbours without naming the crate.
        let is_top = file == format!("src/{own}/mod.rs") || file == format!("src/{own}.rs");
        let climbs = text.contains("super::super::") || (is_top && text.contains("\nuse super::"));
        assert!(!climbs, "{file}");
        for found in paths.captures_iter(&text) {
            let heads = found.get(2).map_or_else(|| heads(&found[1]), |name| vec![name.as_str().to_owned()]);
            imports.extend(heads.into_iter().filter(|head| *head != own).map(|head| (own.clone(), head)));
        }
    }
    assert!(imports.contains(&("controller".into(), "health".into())), "{imports:?}");
    let upward: Vec<_> = imports.iter().filter(|(from, to)| layer(to) >= layer(from)).collect();
    assert!(upward.is_empty(), "{upward:?}");
}

/// The first name of each path in `a::{b, c}, d}`.
fn heads(list: &str) -> Vec<String> {
    let mut depth = 0;
    let outermost = list.chars().filter(|letter| {
        depth += i32::from(*letter == '{') - i32::from(*letter == '}');
        depth == 0
    });
    matches(r"(?:^|,)\s*(\w+)", [&outermost.collect()]).into_iter().collect()
}

#[test]
fn the_api_and_the_planner_do_no_io_and_read_no_clock() {
    for folder in ["src/api", "src/rollout", "src/simulator"] {
        let found =
            in_source(folder, r"\b(async|tokio|std::(?:fs|io|net::Tcp)|clock::now|(?:Timestamp|Instant)::now)\b");
        assert!(found.is_empty(), "{folder}: {found:?}");
    }
}
