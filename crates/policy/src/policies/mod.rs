//! The policies, a file or a folder each.

use std::fmt;

use tailcast_model::{
    Cascade, Catalogue, GroupId, InputError, Nanos, Network, ObjectId, Request, SurrogateId,
    Workload,
};

use crate::world::World;
use crate::{CascadeStep, Config, Layout, News, PolicySettings, Serving};
pub use scripted::{ScriptedCopy, scripted};

/// Each line gives a module, and the names that it implements. For each name, the module has a type
/// of that name with a `DEFINITION`.
macro_rules! register {
    ($($module:ident: $($name:ident = $word:literal),+;)*) => {
        $(mod $module;)*

        /// The values of `policy.name`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum PolicyName {
            $($($name,)+)*
        }

        impl PolicyName {
            pub const REGISTERED: &[Self] = &[$($(Self::$name,)+)*];

            /// As a scenario writes it.
            pub fn as_str(self) -> &'static str {
                match self {
                    $($(Self::$name => $word,)+)*
                }
            }

            pub(crate) fn definition(self) -> Definition {
                match self {
                    $($(Self::$name => $module::$name::DEFINITION,)+)*
                }
            }
        }
    };
}

register! {
    pull: Pull = "pull";
    push: Push = "push";
    social_prefetcher: SocialPrefetcher = "social-prefetcher";
    popular_items: PopularItems = "popular-items";
    efficient_timing: EfficientTiming = "efficient-timing";
    predictive: Predictive = "predictive";
    tailgate: Tailgate = "tailgate";
    replication: Psar = "psar", PopularityReplication = "popularity-replication", RandomReplication = "random-replication";
    oracle: Oracle = "oracle";
    scripted: External = "external";
    expected_gain: ExpectedGain = "expected-gain";
    regional_popularity: RegionalPopularity = "regional-popularity";
}

/// Takes the future requests, which are none unless the policy [`Needs`] them.
type Build = for<'a> fn(World<'a>, &Config, &[Request]) -> Result<Box<dyn Policy + 'a>, InputError>;

/// All that the rest of tailcast knows about a policy. No field has a default, so a new policy
/// cannot leave one out.
pub(crate) struct Definition {
    pub needs: fn(&PolicySettings) -> Needs,
    pub build: Build,
    /// Sentences on inputs under which a part of the policy never acts.
    pub warnings: fn(&PolicySettings, &World, &[Request]) -> Vec<String>,
    /// It keeps a number of replicas of each object, so results are also given by that number.
    pub counts_replicas: bool,
    /// It goes by objects' views, which are counted after the trace.
    pub reads_views: bool,
}

/// What a policy must be given, beyond each request as it comes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Needs {
    /// Who follows whom.
    pub graph: bool,
    /// The whole trace, in advance. No other policy is shown it.
    pub future: bool,
}

impl Needs {
    const NOTHING: Self = Self {
        graph: false,
        future: false,
    };
    const GRAPH: Self = Self {
        graph: true,
        future: false,
    };
}

impl PolicySettings {
    pub fn needs(&self) -> Needs {
        (self.name.definition().needs)(self)
    }

    /// What the policy knows of the future, if anything, to follow "knows". `views_foretell` is
    /// whether the objects have views that bear on the trace's requests.
    pub fn foresight(&self, views_foretell: bool) -> Option<&'static str> {
        if self.needs().future {
            return Some("later requests");
        }
        (views_foretell && self.name.definition().reads_views)
            .then_some("each object's final views")
    }
}

impl PolicyName {
    /// Whether results are also given by each object's number of replicas.
    pub fn counts_replicas(self) -> bool {
        self.definition().counts_replicas
    }
}

impl fmt::Display for PolicyName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// What a policy asks of the surrogate that serves the object to the group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Copy(ObjectId, GroupId),
    Discard(ObjectId, GroupId),
}

/// Decides which groups get a copy of an object, and when. All times are the trace's.
pub trait Policy: Send {
    /// Takes every request once, in trace order, and appends the groups whose surrogate should get
    /// its object now: each once, in an order that does not depend on how users are numbered.
    ///
    /// The caller handles the request itself first, and drops copies to surrogates that hold or
    /// are fetching the object.
    fn on_request(&mut self, request: &Request, step: CascadeStep, copies: &mut Vec<GroupId>);

    /// Comes before any request. It fails if the policy cannot work as it is asked to.
    fn lay_out(&mut self, _layout: &Layout) -> Result<(), InputError> {
        Ok(())
    }

    /// The control plane calls this in place of `on_request`, as it knows where the request goes.
    fn on_served(
        &mut self,
        request: &Request,
        step: CascadeStep,
        _serving: &Serving,
        copies: &mut Vec<GroupId>,
    ) {
        self.on_request(request, step, copies);
    }

    /// Says where a copy goes, as it is ordered. Returns the slices that it is to take, ascending, if the
    /// policy chooses them.
    fn on_copy(
        &mut self,
        _object: ObjectId,
        _surrogate: SurrogateId,
        _cascade: Cascade,
    ) -> Option<Vec<u32>> {
        None
    }

    fn hear(&mut self, _news: News) {}

    /// Drops all that it keeps about some purged objects, so that a CDN can serve new ones for ever.
    fn forget(&mut self, _is_gone: &dyn Fn(ObjectId) -> bool) {}

    /// When to call `on_wake`, which comes before any request of that time not yet seen.
    fn next_wake(&self) -> Option<Nanos> {
        None
    }

    /// Must move `next_wake` on.
    fn on_wake(&mut self, _now: Nanos, _orders: &mut Vec<Order>) {}

    /// The object's positive weight on a surrogate's uplink, where the policy reserves bandwidth.
    fn reservation(&self, _object: ObjectId, _now: Nanos) -> Option<f64> {
        None
    }

    /// What it has fitted or measured, for the run's summary.
    fn findings(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// A sentence, if a user should know something of how the run has gone so far.
    fn warning(&self) -> Option<String> {
        None
    }
}

/// Fails where the policy needs an input that the workload lacks.
pub fn build<'a>(
    config: impl Into<Config>,
    workload: &'a Workload,
    network: &'a Network,
) -> Result<Box<dyn Policy + 'a>, InputError> {
    build_over(
        Catalogue::Fixed(&workload.objects),
        &config.into(),
        workload,
        network,
    )
}

/// As [`build`], for objects that may not be the workload's.
pub fn build_over<'a>(
    objects: Catalogue<'a>,
    config: &Config,
    workload: &'a Workload,
    network: &'a Network,
) -> Result<Box<dyn Policy + 'a>, InputError> {
    let (name, needs) = (config.policy.name, config.policy.needs());
    if needs.graph {
        require_graph(
            workload,
            &format!("the policy `{name}`"),
            "choose the policy `pull` or `push`",
        )?;
    }
    let future = if needs.future {
        &workload.requests[..]
    } else {
        &[]
    };
    let world = World::new(workload, network).with_catalogue(objects);
    (name.definition().build)(world, config, future)
}

pub(crate) fn require_graph(
    workload: &Workload,
    who: &str,
    otherwise: &str,
) -> Result<(), InputError> {
    if workload.graph.edge_count() > 0 {
        return Ok(());
    }
    Err(InputError::new(
        format!("{who} needs to know who follows whom, and the workload has no follow edges"),
        format!(
            "set workload.follows to a CSV file with the columns follower,followee, or {otherwise}"
        ),
    ))
}
