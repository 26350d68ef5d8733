//! Bluesky's posts and reposts: Jetstream's events, and the API's feeds, posts and records.

use tailcast_model::InputError;

use super::json::{Fields, Json, one_or_many};
use super::tweet::{self, Original, Tweet};
use super::youtube::video_id;
use crate::read::intake::FileReading;

const POSTS: &str = "app.bsky.feed.post";
const REPOSTS: &str = "app.bsky.feed.repost";

/// A page's items, or else the line itself.
fn items<'a, 'j>(json: &'a Json<'j>) -> &'a [Json<'j>] {
    // Jetstream's second version puts each event in a message.
    if json.at("payload.did").text().is_some() {
        return one_or_many(json.at("payload"));
    }
    let mut pages = ["feed", "posts", "records"]
        .into_iter()
        .map(|key| json.at(key));
    one_or_many(
        pages
            .find(|page| matches!(page, Json::Array(_)))
            .unwrap_or(json),
    )
}

pub fn is_it(json: &Json) -> bool {
    let starts = |item: &Json, key, start| {
        item.at(key)
            .text()
            .is_some_and(|text| text.starts_with(start))
    };
    items(json).iter().any(|item| {
        (starts(item, "did", "did:")
            && ["time_us", "seq"]
                .iter()
                .any(|key| *item.at(key) != Json::Null))
            || starts(item, "uri", "at://")
            || starts(item, "post.uri", "at://")
    })
}

/// Likes, follows and deletions are notices.
pub fn parse(json: &Json, file: &mut FileReading) -> Result<Vec<Tweet>, InputError> {
    let posts = items(json).iter().map(|item| read(item, file));
    posts.filter_map(Result::transpose).collect()
}

fn read(item: &Json, file: &mut FileReading) -> Result<Option<Tweet>, InputError> {
    let lacks = |field| {
        InputError::new(
            format!("the post has no {field}"),
            "collect posts whole, as Jetstream or the API gives them",
        )
    };
    let text = |json: &Json, keys: &[&'static str]| {
        keys.iter()
            .find_map(|key| json.at(key).token())
            .ok_or_else(|| lacks(keys[0]))
    };
    let (uri, when, record);
    if *item.at("did") != Json::Null && *item.at("uri") == Json::Null {
        let commit = if *item.at("commit") == Json::Null {
            item
        } else {
            item.at("commit")
        };
        if commit.at("operation").text() != Some("create") {
            return Ok(None);
        }
        uri = format!(
            "at://{}/{}/{}",
            text(item, &["did"])?,
            text(commit, &["collection"])?,
            text(commit, &["rkey"])?
        );
        // The relay's clock, as `createdAt` is whatever the client claims.
        (when, record) = (text(item, &["time_us", "time"]), commit.at("record"));
    } else {
        let post = if *item.at("post") == Json::Null {
            item
        } else {
            item.at("post")
        };
        uri = text(post, &["uri"])?;
        when = text(
            post,
            &[
                "indexedAt",
                "record.createdAt",
                "value.createdAt",
                "created_at",
            ],
        );
        record = if *post.at("value") == Json::Null {
            post.at("record")
        } else {
            post.at("value")
        };
    }
    let shared = |id: String| Original {
        author: owner(&id),
        id,
        zone: None,
        video: None,
    };
    let mut post = Tweet {
        time: 0,
        author: owner(&uri).ok_or_else(|| lacks("at:// address"))?,
        zone: None,
        video: video(record),
        retweeted: None,
        id: uri,
    };
    let when = if let Some(sharer) = item.at("reason.by.did").token() {
        // A feed shows a repost as the original, with the reason for which it is there.
        (post.retweeted, post.author) = (Some(shared(post.id.clone())), sharer);
        text(item, &["reason.indexedAt"])
    } else {
        match post.id.split('/').nth(3) {
            Some(POSTS) => {}
            Some(REPOSTS) => post.retweeted = Some(shared(text(record, &["subject.uri"])?)),
            _ => return Ok(None),
        }
        when
    };
    post.time = tweet::time(&when?, file)?;
    Ok(Some(post))
}

/// From `at://did:plc:abc/app.bsky.feed.post/key`.
fn owner(uri: &str) -> Option<String> {
    Some(uri.strip_prefix("at://")?.split('/').next()?.to_owned())
}

fn video(record: &Json) -> Option<String> {
    let features = record
        .at("facets")
        .items()
        .iter()
        .flat_map(|facet| facet.at("features").items());
    let links = features.map(|feature| feature.at("uri"));
    [record.at("embed.external.uri")]
        .into_iter()
        .chain(links)
        .filter_map(Fields::text)
        .find_map(video_id)
}
