//! The requests, follows and objects files.

use std::path::Path;

use tailcast_input::value::{self, Fault, MAX_TIME, Parsed};
use tailcast_input::{Table, counted};
use tailcast_model::{InputError, Kind, Nanos, ObjectId, Request, UserId};

use super::Draft;
use crate::MAX_OBJECT_BYTES;

impl<'p> Draft<'p> {
    pub fn read_objects(&mut self, path: &'p Path) -> Result<(), InputError> {
        let (mut table, [object], [size, views, _]) =
            Table::open(path, ["object"], ["size", "views", "category"])?;
        self.notes.extend(table.notes());
        while let Some(row) = table.next_row()? {
            let name = row.required(object, value::name)?;
            let number = self.objects.number(name);
            let facts = self.objects.facts(number);
            facts
                .size
                .state(row.optional(size, object_size)?, "size", name, &row)?;
            facts
                .views
                .state(row.optional(views, value::whole)?, "views", name, &row)?;
        }
        Ok(())
    }

    pub fn read_requests(&mut self, path: &'p Path) -> Result<(), InputError> {
        let (mut table, [time, user, object], [kind, parent, size]) =
            Table::open(path, ["time", "user", "object"], ["kind", "parent", "size"])?;
        self.notes.extend(table.notes());
        let listed = self.objects.len();
        let (mut earliest, mut latest) = (Nanos::MAX, Nanos::MIN);
        while let Some(row) = table.next_row()? {
            let time = row.required(time, value::seconds)?;
            (earliest, latest) = (earliest.min(time), latest.max(time));
            if latest.saturating_sub(earliest) > MAX_TIME {
                return Err(row.error(
                    "the requests span more than 290 years",
                    "give every time in unix seconds",
                ));
            }
            let name = row.required(object, value::name)?;
            let number = self.objects.number(name);
            self.objects.facts(number).size.state(
                row.optional(size, object_size)?,
                "size",
                name,
                &row,
            )?;
            let request = Request {
                time,
                user: self.known_user(row.required(user, value::name)?),
                object: ObjectId(number),
                kind: row.optional(kind, request_kind)?,
                parent: row
                    .optional(parent, value::name)?
                    .map(|name| UserId(self.users.number(name))),
            };
            self.requests.push(request);
        }
        if self.requests.is_empty() {
            return Err(
                InputError::new("the file has no requests", "add a row for each request")
                    .in_file(path),
            );
        }
        if (1..self.objects.len()).contains(&listed) {
            let unlisted = counted(self.objects.len() - listed, "requested object");
            self.notes.push(format!(
                "The catalogue includes {unlisted} that the objects file lacks."
            ));
        }
        Ok(())
    }

    pub fn read_follows(&mut self, path: &Path) -> Result<(), InputError> {
        let (mut table, [follower, followee], []) =
            Table::open(path, ["follower", "followee"], [])?;
        self.notes.extend(table.notes());
        while let Some(row) = table.next_row()? {
            let follower = self.known_user(row.required(follower, value::name)?);
            let followee = self.known_user(row.required(followee, value::name)?);
            self.edges.push((follower, followee));
        }
        if self.edges.is_empty() {
            self.notes
                .push("The follows file has no rows, so nobody follows anybody.".to_owned());
        }
        Ok(())
    }
}

fn object_size(text: &str) -> Parsed<u64> {
    Some(value::whole(text)?)
        .filter(|bytes| (1..=MAX_OBJECT_BYTES).contains(bytes))
        .ok_or(Fault {
            problem: "is not from 1 byte to 1 TiB",
            remedy: "give the size in bytes, or leave the cell empty to use workload.object_size",
        })
}

fn request_kind(text: &str) -> Parsed<Kind> {
    let kinds = [
        ("post", Kind::Post),
        ("share", Kind::Share),
        ("view", Kind::View),
    ];
    let found = kinds
        .into_iter()
        .find(|(name, _)| text.eq_ignore_ascii_case(name));
    found.map(|(_, kind)| kind).ok_or(Fault {
        problem: "is not post, share or view",
        remedy: "use one of the three, or leave the cell empty",
    })
}
