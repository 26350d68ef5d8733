//! Requests from the posts of a social network: tweets, and their like on Mastodon and Bluesky.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use tailcast_input::{Lines, counted};
use tailcast_model::{InputError, Kind, Request, UserId};
use tailcast_network::Zones;

use super::json::{self, Json};
use super::mastodon;
use super::tweet::Tweet;
use crate::read::Draft;
use crate::read::draft::Source;
use crate::read::intake::{FileReading, Intake};
use crate::read::users::ZoneReader;

/// A file and a line.
type Place<'p> = (&'p Path, u64);

/// What any line of the file tells of a tweet.
#[derive(Clone, Copy, Default)]
struct Known<'t> {
    author: Option<&'t str>,
    video: Option<&'t str>,
}

/// Held until every file is read, as a share may be in another file than its post.
#[derive(Default)]
pub struct Posts<'p> {
    tweets: Vec<(Place<'p>, Tweet)>,
    files: Vec<&'p Path>,
    noun: &'static str,
    notices: usize,
}

impl<'p> Posts<'p> {
    /// `parse` gives no posts at all for a notice.
    pub fn read(
        &mut self,
        intake: &mut Intake<'_, 'p>,
        lines: Lines,
        noun: &'static str,
        parse: fn(&Json, &mut FileReading) -> Result<Vec<Tweet>, InputError>,
    ) -> Result<(), InputError> {
        let path = intake.file.path;
        self.files.push(path);
        self.noun = noun;
        intake.each_line(lines, |intake, line, number| {
            let found = json::parse(line).and_then(|json| parse(&json, &mut intake.file));
            if let Some(found) = intake.file.sift(found, number)? {
                found.iter().for_each(|_| intake.show(number, None, None));
                self.notices += usize::from(found.is_empty());
                self.tweets
                    .extend(found.into_iter().map(|tweet| ((path, number), tweet)));
            }
            Ok(())
        })
    }

    pub fn add_to(self, draft: &mut Draft<'p>, zones: &Zones) -> Result<(), InputError> {
        let Self {
            mut tweets,
            files,
            noun,
            notices,
        } = self;
        let source = match files[..] {
            [] => return Ok(()),
            [file] => file.display().to_string(),
            _ => "The trace".to_owned(),
        };
        draft.notes.extend(mastodon::name_accounts(
            tweets.iter_mut().map(|(_, tweet)| tweet),
        ));
        // Twitter's ids rise with time, and so order the tweets of one second.
        tweets.sort_by(|(_, a), (_, b)| {
            (a.time, a.id.len(), &a.id).cmp(&(b.time, b.id.len(), &b.id))
        });
        let with_repeats = tweets.len();
        tweets.dedup_by(|(_, a), (_, b)| (a.time, &a.id, &a.author) == (b.time, &b.id, &b.author));
        let linked = draft.add_tweets(&tweets);
        draft.place_authors(&tweets, zones)?;

        draft.notes.push(format!(
            "{source} is read as {}: {linked} for a YouTube video, and {} for the original {noun} itself.",
            counted(tweets.len(), noun),
            tweets.len() - linked,
        ));
        for (count, noun) in [
            (with_repeats - tweets.len(), format!("repeated {noun}")),
            (notices, "notice".to_owned()),
        ] {
            if count > 0 {
                draft
                    .notes
                    .push(format!("The trace leaves out {}.", counted(count, &noun)));
            }
        }
        Ok(())
    }
}

impl<'p> Draft<'p> {
    /// Returns how many link to a video.
    fn add_tweets(&mut self, tweets: &[(Place, Tweet)]) -> usize {
        let known = known_originals(tweets);
        let mut linked = 0;
        for (place, tweet) in tweets {
            self.preview.settle(*place, self.requests.len());
            let original_id = original_id(tweet);
            let Known { author, video } = known[original_id];
            let is_retweet = tweet.retweeted.is_some();
            linked += usize::from(video.is_some());
            let request = Request {
                time: tweet.time,
                user: self.user(&tweet.author, Source::Requests),
                object: self.object(video.unwrap_or(original_id), Source::Requests),
                kind: Some(if is_retweet { Kind::Share } else { Kind::Post }),
                parent: author
                    .filter(|_| is_retweet)
                    .map(|name| self.user(name, Source::Requests)),
            };
            self.requests.push(request);
        }
        linked
    }

    /// People move, so the earliest zone counts. The users file comes before any.
    fn place_authors(
        &mut self,
        tweets: &[(Place<'p>, Tweet)],
        zones: &Zones,
    ) -> Result<(), InputError> {
        let mut reader = ZoneReader::new(zones, self.settings.unknown_zones);
        let mut tried = FxHashSet::<UserId>::default();
        for &((path, line), ref tweet) in tweets {
            let original = tweet.retweeted.as_ref();
            let theirs =
                original.and_then(|original| original.author.as_ref().zip(original.zone.as_ref()));
            for (name, zone) in tweet
                .zone
                .as_ref()
                .map(|zone| (&tweet.author, zone))
                .into_iter()
                .chain(theirs)
            {
                let user = self.user(name, Source::Requests);
                let stated = &mut self.users.facts(user.0).group;
                if stated.value().is_none() && tried.insert(user) {
                    let group = reader
                        .group(zone)
                        .map_err(|error| error.in_file(path).at_line(line))?;
                    stated.state(group, "place", name, (path, line))?;
                }
            }
        }
        self.notes.extend(reader.notes("the tweets"));
        Ok(())
    }
}

fn original_id(tweet: &Tweet) -> &str {
    tweet
        .retweeted
        .as_ref()
        .map_or(&tweet.id, |original| &original.id)
}

/// A retweet's text is cut short and may lose its link, which would split one cascade in two.
fn known_originals<'t>(tweets: &'t [(Place, Tweet)]) -> FxHashMap<&'t str, Known<'t>> {
    let mut known = FxHashMap::<&str, Known>::default();
    for (_, tweet) in tweets {
        let (author, video) = match &tweet.retweeted {
            Some(original) => (original.author.as_deref(), original.video.as_deref()),
            None => (Some(tweet.author.as_str()), None),
        };
        let facts = known.entry(original_id(tweet)).or_default();
        facts.author = facts.author.or(author);
        facts.video = facts.video.or(video).or(tweet.video.as_deref());
    }
    known
}
