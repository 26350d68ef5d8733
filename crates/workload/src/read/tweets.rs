//! A requests file of tweets.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use tailcast_input::{Lines, Numerals, Times, counted};
use tailcast_model::{InputError, Kind, Request, UserId};
use tailcast_network::Zones;

use super::Draft;
use super::draft::Source;
use super::sieve::Sieve;
use super::trace::is_blank_or_comment;
use super::tweet::{self, Tweet};
use super::users::ZoneReader;

/// What any line of the file tells of a tweet.
#[derive(Clone, Copy, Default)]
struct Known<'t> {
    author: Option<&'t str>,
    video: Option<&'t str>,
}

impl<'p> Draft<'p> {
    pub fn read_tweets(
        &mut self,
        mut lines: Lines<'p>,
        times: &mut Times,
        zones: &Zones,
    ) -> Result<(), InputError> {
        let path = lines.path();
        let mut sieve = Sieve::new(path, self.settings.bad_rows);
        let (mut tweets, mut notices, numerals) = (Vec::new(), 0, Numerals::default());
        while lines.advance()? {
            if is_blank_or_comment(lines.text()) {
                continue;
            }
            let found =
                tweet::parse(lines.text(), times, &numerals).map_err(|error| lines.blame(error));
            if let Some(found) = sieve.sift(found, times.is_unsettled())? {
                notices += usize::from(found.is_empty());
                tweets.extend(found.into_iter().map(|tweet| (lines.number(), tweet)));
            }
        }
        self.notes.extend(lines.note());
        self.skipped_rows += sieve.finish(&mut self.notes)?;

        // Twitter's ids rise with time, and so order the tweets of one second.
        tweets.sort_by(|(_, a), (_, b)| {
            (a.time, a.id.len(), &a.id).cmp(&(b.time, b.id.len(), &b.id))
        });
        let with_repeats = tweets.len();
        tweets.dedup_by(|(_, a), (_, b)| (a.time, &a.id, &a.author) == (b.time, &b.id, &b.author));
        let linked = self.add_tweets(&tweets);
        self.place_authors(&tweets, path, zones)?;

        self.notes.push(format!(
            "{} is read as {}: {linked} for a YouTube video, and {} for the original tweet itself.",
            path.display(),
            counted(tweets.len(), "tweet"),
            tweets.len() - linked,
        ));
        for (count, noun) in [
            (with_repeats - tweets.len(), "repeated tweet"),
            (notices, "notice"),
        ] {
            if count > 0 {
                self.notes
                    .push(format!("The trace leaves out {}.", counted(count, noun)));
            }
        }
        Ok(())
    }

    /// Returns how many link to a video.
    fn add_tweets(&mut self, tweets: &[(u64, Tweet)]) -> usize {
        let known = known_originals(tweets);
        let mut linked = 0;
        for (_, tweet) in tweets {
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
        tweets: &[(u64, Tweet)],
        path: &'p Path,
        zones: &Zones,
    ) -> Result<(), InputError> {
        let mut reader = ZoneReader::new(zones, self.settings.unknown_zones);
        let mut tried = FxHashSet::<UserId>::default();
        for (line, tweet) in tweets {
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
                        .map_err(|error| error.in_file(path).at_line(*line))?;
                    stated.state(group, "place", name, (path, *line))?;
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
fn known_originals(tweets: &[(u64, Tweet)]) -> FxHashMap<&str, Known<'_>> {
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
