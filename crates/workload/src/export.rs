//! Writes a generated workload as the four input tables.

use std::fs::File;
use std::io;
use std::path::Path;

use csv::Writer;
use tailcast_model::{Kind, UserId, Workload, format_seconds};

use crate::World;

/// `requests.csv`, `follows.csv`, `users.csv` and `objects.csv`, which load as the same workload.
pub fn export(world: &World, folder: &Path) -> io::Result<()> {
    let table = |name: &str, write: fn(&World, &mut Writer<File>) -> csv::Result<()>| {
        let mut writer = Writer::from_writer(File::create(folder.join(name))?);
        write(world, &mut writer)?;
        writer.flush()
    };
    table("requests.csv", requests)?;
    table("follows.csv", follows)?;
    table("users.csv", users)?;
    table("objects.csv", objects)
}

fn name(workload: &Workload, user: UserId) -> &str {
    workload.user_names.get(user.index())
}

fn requests(World { workload, .. }: &World, table: &mut Writer<File>) -> csv::Result<()> {
    table.write_record(["time", "user", "object", "kind", "parent"])?;
    workload.requests.iter().try_for_each(|request| {
        table.write_record([
            format_seconds(request.time).as_str(),
            name(workload, request.user),
            workload.object_names.get(request.object.index()),
            request.kind.map_or("", Kind::name),
            request.parent.map_or("", |parent| name(workload, parent)),
        ])
    })
}

fn follows(World { workload, .. }: &World, table: &mut Writer<File>) -> csv::Result<()> {
    table.write_record(["follower", "followee"])?;
    for followee in workload.graph.users() {
        for &follower in workload.graph.followers(followee) {
            table.write_record([name(workload, follower), name(workload, followee)])?;
        }
    }
    Ok(())
}

fn users(
    World {
        workload, network, ..
    }: &World,
    table: &mut Writer<File>,
) -> csv::Result<()> {
    // A spreadsheet would run such a name as a formula, and escaping it would change it.
    let by_name = !network
        .groups
        .iter()
        .any(|group| group.name.starts_with(['=', '+', '-', '@']));
    table.write_record(if by_name {
        &["user", "zone"][..]
    } else {
        &["user", "lat", "lon"]
    })?;
    workload.graph.users().try_for_each(|user| {
        let group = &network.groups[workload.group_of(user).index()];
        let (user, place) = (name(workload, user), group.location);
        match by_name {
            true => table.write_record([user, &group.name]),
            false => table.write_record([user, &place.lat.to_string(), &place.lon.to_string()]),
        }
    })
}

fn objects(World { workload, .. }: &World, table: &mut Writer<File>) -> csv::Result<()> {
    table.write_record(["object", "size", "views", "category"])?;
    workload
        .objects
        .iter()
        .enumerate()
        .try_for_each(|(index, object)| {
            table.write_record([
                workload.object_names.get(index),
                &object.size.to_string(),
                &object
                    .views
                    .map_or(String::new(), |views| views.to_string()),
                object
                    .category
                    .map_or("", |category| workload.category_names.get(category.into())),
            ])
        })
}
