//! Mastodon's statuses, one to a line or a page of them.

use rustc_hash::FxHashMap;
use tailcast_input::quoted;
use tailcast_model::InputError;

use super::json::{Fields, Json, one_or_many};
use super::tweet::{self, Original, Tweet};
use super::youtube::video_id;
use crate::read::intake::FileReading;

/// No name has it.
const BEFORE_ADDRESS: char = '\n';

pub fn is_it(json: &Json) -> bool {
    one_or_many(json)
        .iter()
        .any(|status| author(status).is_some() && id(status).is_some())
}

pub fn parse(json: &Json, file: &mut FileReading) -> Result<Vec<Tweet>, InputError> {
    let lacks = |field| {
        InputError::new(
            format!("the status has no {field}"),
            "collect statuses whole, as the API gives them",
        )
    };
    let read = |status: &Json| {
        let when = status
            .at("created_at")
            .token()
            .ok_or_else(|| lacks("created_at"))?;
        let original = status.at("reblog");
        Ok(Tweet {
            time: tweet::time(&when, file)?,
            author: author(status).ok_or_else(|| lacks("account"))?,
            zone: None,
            id: id(status).ok_or_else(|| lacks("id"))?,
            video: video(status),
            retweeted: id(original).map(|id| Original {
                id,
                author: author(original),
                zone: None,
                video: video(original),
            }),
        })
    };
    one_or_many(json).iter().map(read).collect()
}

/// A status has another `id` on every server, but one `uri`.
fn id(status: &Json) -> Option<String> {
    status.at("uri").token().or_else(|| status.at("id").token())
}

/// The account's id, and after [`BEFORE_ADDRESS`] its address, until [`name_accounts`] has chosen between them.
fn author(status: &Json) -> Option<String> {
    let id = status
        .at("account.id")
        .token()
        .or_else(|| status.at("account.acct").token())?;
    let address = status
        .at("account.url")
        .token()
        .map(|address| format!("{BEFORE_ADDRESS}{address}"));
    Some(id + &address.unwrap_or_default())
}

/// Names accounts by their ids, as the API's lists of followers do. But an id holds only on the server that gave it, so
/// statuses from several go by the accounts' addresses. Returns a note if they do.
pub fn name_accounts<'t>(tweets: impl Iterator<Item = &'t mut Tweet>) -> Option<String> {
    let authors = |tweet: &'t mut Tweet| {
        [
            Some(&mut tweet.author),
            tweet
                .retweeted
                .as_mut()
                .and_then(|original| original.author.as_mut()),
        ]
    };
    let authors = Vec::from_iter(
        tweets
            .flat_map(authors)
            .flatten()
            .filter(|author| author.contains(BEFORE_ADDRESS)),
    );
    let (mut servers, mut ids) = (FxHashMap::default(), FxHashMap::default());
    let mut pairs = authors
        .iter()
        .filter_map(|author| author.split_once(BEFORE_ADDRESS));
    let clash = pairs.find(|&(id, address)| {
        let server = address.split('/').nth(2);
        *servers.entry(id).or_insert(server) != server || *ids.entry(address).or_insert(id) != id
    });
    let note = clash.map(|(id, address)| {
        format!("The statuses come from several servers, as the id {} and the account.url {} do not always go together. So users are named by account.url.", quoted(id), quoted(address))
    });
    for author in authors {
        let at = author.find(BEFORE_ADDRESS).unwrap_or(0);
        author.drain(if note.is_some() {
            0..at + 1
        } else {
            at..author.len()
        });
    }
    note
}

fn video(status: &Json) -> Option<String> {
    let links = status.at("content").text().unwrap_or_default().split('"');
    status
        .at("card.url")
        .text()
        .into_iter()
        .chain(links)
        .find_map(video_id)
}
