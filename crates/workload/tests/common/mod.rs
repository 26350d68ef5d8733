#![allow(dead_code, reason = "each test program uses its own part")]

use std::fs;

use tailcast_model::{InputError, format_seconds};
use tailcast_scenario::{Requests, open_configs};
use tailcast_workload::{World, load_config};

pub const ONE_REQUEST: (&str, &str) = ("requests", "time,user,object\n0,a,x");

#[track_caller]
pub fn assert_noted(world: &World, words: &str) {
    assert!(
        world.notes.iter().any(|note| note.contains(words)),
        "{:#?}",
        world.notes
    );
}

pub fn read<T: AsRef<[u8]>>(settings: &str, files: &[(&str, T)]) -> Result<World, InputError> {
    let directory = tempfile::tempdir().unwrap();
    let mut scenario = format!("[workload]\n{settings}\n");
    for (name, bytes) in files {
        fs::write(directory.path().join(name), bytes).unwrap();
        scenario += &format!("{name} = \"{name}\"\n");
    }
    let path = directory.path().join("scenario.toml");
    fs::write(&path, scenario).unwrap();
    let open = || {
        Ok::<_, InputError>(
            open_configs(&path, &[], &[], &[], Requests::Needed)?
                .remove(0)
                .config,
        )
    };
    let config = open()?;
    // A run's record of its scenario must read the files in the same way.
    fs::write(&path, config.to_toml()).unwrap();
    assert_eq!(open()?, config);
    load_config(&config, &|_| {})
}

/// A folder of `tests/cases/logs`.
pub fn log_case(name: &str) -> World {
    let path = format!(
        "{}/../../tests/cases/logs/{name}/scenario.toml",
        env!("CARGO_MANIFEST_DIR")
    );
    let runs = open_configs(path.as_ref(), &[], &[], &[], Requests::Needed).unwrap();
    load_config(&runs[0].config, &|_| {}).unwrap_or_else(|error| panic!("{error}"))
}

/// Each request as `time user object kind parent`.
pub fn trace(world: &World) -> Vec<String> {
    let workload = &world.workload;
    let describe = |request: &tailcast_model::Request| {
        let mut words = vec![
            format_seconds(request.time),
            workload.user_names.get(request.user.index()).into(),
            workload.object_names.get(request.object.index()).into(),
        ];
        words.extend(request.kind.map(|kind| format!("{kind:?}")));
        words.extend(
            request
                .parent
                .map(|user| workload.user_names.get(user.index()).into()),
        );
        words.join(" ")
    };
    workload.requests.iter().map(describe).collect()
}

pub fn requests(settings: &str, text: &str) -> Vec<String> {
    trace(&read(settings, &[("requests", text)]).unwrap())
}

/// Each edge as `follower>followee`.
pub fn edges(settings: &str, text: &str) -> Vec<String> {
    let workload = read(settings, &[ONE_REQUEST, ("follows", text)])
        .unwrap()
        .workload;
    let name = |user: tailcast_model::UserId| workload.user_names.get(user.index());
    let into = |user| {
        workload
            .graph
            .followers(user)
            .iter()
            .map(move |&follower| format!("{}>{}", name(follower), name(user)))
    };
    workload.graph.users().flat_map(into).collect()
}

#[track_caller]
pub fn assert_refused(settings: &str, files: &[(&str, &str)], words: &str) {
    let message = read(settings, files).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

/// Each object as `name size`.
pub fn sizes(world: &World) -> Vec<String> {
    let workload = &world.workload;
    let objects = workload.objects.iter().enumerate();
    objects
        .map(|(at, object)| format!("{} {}", workload.object_names.get(at), object.size))
        .collect()
}

/// The group of each request.
pub fn groups(world: &World) -> Vec<&str> {
    let groups = world
        .workload
        .requests
        .iter()
        .map(|request| world.workload.group_of(request.user));
    groups
        .map(|group| world.network.groups[group.index()].name.as_str())
        .collect()
}
