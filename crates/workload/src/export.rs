//! Writes a workload as the four input tables.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::path::Path;

use csv::Writer;
use tailcast_model::{Kind, UserId, Workload, format_seconds, text_cell};
use tailcast_scenario::WorkloadSettings;

use crate::World;

type WriteTable = fn(&World, &mut Writer<File>) -> csv::Result<()>;

const FILES: [&str; 4] = ["requests.csv", "follows.csv", "users.csv", "objects.csv"];

/// `requests.csv`, `follows.csv`, `users.csv` and `objects.csv`, which load as the same workload.
pub fn export(world: &World, folder: &Path) -> io::Result<()> {
    write_tables(world, folder, |world, table| users(world, table, false))
}

/// As [`export`], for a workload whose scores may not follow from its graph.
pub fn export_with_authority(world: &World, folder: &Path) -> io::Result<()> {
    write_tables(world, folder, |world, table| users(world, table, true))
}

/// The settings that read the tables back from `folder`.
pub fn exported_tables(folder: &Path) -> WorkloadSettings {
    let [requests, follows, users, objects] = FILES.map(|file| Some(folder.join(file)));
    WorkloadSettings {
        requests,
        follows,
        users,
        objects,
        ..WorkloadSettings::default()
    }
}

fn write_tables(world: &World, folder: &Path, users: WriteTable) -> io::Result<()> {
    for (file, write) in FILES.into_iter().zip([requests, follows, users, objects]) {
        let mut writer = Writer::from_writer(File::create(folder.join(file))?);
        write(world, &mut writer)?;
        writer.flush()?;
    }
    Ok(())
}

fn name(workload: &Workload, user: UserId) -> Cow<'_, str> {
    text_cell(workload.user_names.get(user.index()))
}

fn requests(
    World {
        workload, annex, ..
    }: &World,
    table: &mut Writer<File>,
) -> csv::Result<()> {
    let of_ranges: &[&str] = if annex.ranges.is_empty() {
        &[]
    } else {
        &["offset", "length"]
    };
    table.write_record(
        ["time", "user", "object", "kind", "parent"]
            .iter()
            .chain(of_ranges),
    )?;
    workload
        .requests
        .iter()
        .enumerate()
        .try_for_each(|(index, request)| {
            let range = annex
                .ranges
                .get(index)
                .map(|range| [range.start, range.end - range.start].map(|bytes| bytes.to_string()));
            let cells: [&str; 5] = [
                &format_seconds(request.time),
                &name(workload, request.user),
                &text_cell(workload.object_names.get(request.object.index())),
                request.kind.map_or("", Kind::name),
                &request
                    .parent
                    .map_or("".into(), |parent| name(workload, parent)),
            ];
            table.write_record(
                cells
                    .into_iter()
                    .chain(range.iter().flatten().map(String::as_str)),
            )
        })
}

fn follows(World { workload, .. }: &World, table: &mut Writer<File>) -> csv::Result<()> {
    table.write_record(["follower", "followee"])?;
    for followee in workload.graph.users() {
        for &follower in workload.graph.followers(followee) {
            table.write_record([&*name(workload, follower), &name(workload, followee)])?;
        }
    }
    Ok(())
}

fn users(
    World {
        workload, network, ..
    }: &World,
    table: &mut Writer<File>,
    with_authority: bool,
) -> csv::Result<()> {
    // A spreadsheet would run such a name as a formula, and escaping it would change it.
    let by_name = !network
        .groups
        .iter()
        .any(|group| group.name.starts_with(['=', '+', '-', '@']));
    let place: &[&str] = if by_name { &["zone"] } else { &["lat", "lon"] };
    table.write_record(
        ["user"]
            .iter()
            .chain(place)
            .chain(with_authority.then_some(&"authority")),
    )?;
    workload.graph.users().try_for_each(|user| {
        let group = &network.groups[workload.group_of(user).index()];
        table.write_field(&*name(workload, user))?;
        if by_name {
            table.write_field(&group.name)?;
        } else {
            table.write_field(group.location.lat.to_string())?;
            table.write_field(group.location.lon.to_string())?;
        }
        table
            .write_record(with_authority.then(|| format!("{:?}", workload.authority[user.index()])))
    })
}

fn objects(
    World {
        workload, annex, ..
    }: &World,
    table: &mut Writer<File>,
) -> csv::Result<()> {
    table.write_record(
        ["object", "size", "views", "category"]
            .into_iter()
            .chain(annex.ttls.first().map(|_| "ttl")),
    )?;
    workload
        .objects
        .iter()
        .enumerate()
        .try_for_each(|(index, object)| {
            let ttl = annex
                .ttls
                .get(index)
                .map(|ttl| ttl.map(format_seconds).unwrap_or_default());
            let cells: [&str; 4] = [
                &text_cell(workload.object_names.get(index)),
                &object.size.to_string(),
                &object
                    .views
                    .map_or(String::new(), |views| views.to_string()),
                &text_cell(
                    object
                        .category
                        .map_or("", |category| workload.category_names.get(category.into())),
                ),
            ];
            table.write_record(cells.into_iter().chain(ttl.as_deref()))
        })
}
