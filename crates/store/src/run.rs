//! Run records: what was asked for, and how far it has come.

use std::fmt;
use std::time::SystemTime;

use futures::{StreamExt, stream};
use rfmap_recipe::{Recipe, TrainedModel};
use serde::{Deserialize, Serialize};

use crate::objects::CONCURRENT_READS;
use crate::{Curve, Error, Name, Result, Store};

/// All that a coordinator needs to pick a run up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunRecord {
    /// The run's name.
    pub name: Name,
    /// What is trained, and for how many steps.
    pub recipe: Recipe,
    /// How it is carried out.
    pub settings: RunSettings,
    /// Where it is in its life.
    pub state: RunState,
    /// Why it waits or has failed.
    pub reason: String,
    /// The finished steps when the record was saved. The last checkpoint may be older.
    pub step: u64,
    /// When it was first submitted.
    #[serde(with = "humantime_serde")]
    pub submitted: SystemTime,
    /// When the record last changed.
    #[serde(with = "humantime_serde")]
    pub updated: SystemTime,
    /// Its loss, validation error and speed so far.
    pub curve: Curve,
}

/// The choices about a run that are not in its recipe.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RunSettings {
    /// The run waits while it has fewer trainers.
    pub min_ranks: u32,
    /// The most trainers that it takes.
    pub max_ranks: u32,
    /// Steps between checkpoints.
    pub checkpoint_every: u64,
    /// Identifies the model that it fine-tunes, which [`Store::initial_model`] returns.
    pub init: Option<String>,
}

/// Where a run is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RunState {
    /// It lacks trainers or workers, or another run is ahead of it.
    Waiting,
    /// A group of trainers has it.
    Running,
    /// Its last step is in the store.
    Succeeded,
    /// It stopped on an error, and can be resumed.
    Failed,
    /// It was stopped on request, and can be resumed.
    Cancelled,
}

impl RunRecord {
    /// A run that is submitted now.
    pub fn new(name: Name, recipe: Recipe, settings: RunSettings) -> Self {
        let now = SystemTime::now();
        Self {
            name,
            recipe,
            settings,
            state: RunState::Waiting,
            reason: String::new(),
            step: 0,
            submitted: now,
            updated: now,
            curve: Curve::default(),
        }
    }

    /// Whether `recipe` is this run's, but for the number of steps.
    pub fn has_recipe(&self, recipe: &Recipe) -> bool {
        let mut recipe = recipe.clone();
        recipe.training.steps = self.recipe.training.steps;
        recipe == self.recipe
    }
}

impl RunState {
    /// Whether nothing more happens unless the run is resumed.
    pub fn is_ended(self) -> bool {
        !matches!(self, Self::Waiting | Self::Running)
    }
}

impl fmt::Display for RunState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Waiting => "waiting",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        })
    }
}

impl Store {
    /// Stores a new run, unless its name is taken.
    pub async fn create_run(&self, record: &RunRecord) -> Result<()> {
        let created = self.write_new(&record_key(&record.name), record).await?;
        if created { Ok(()) } else { Err(Error::RunExists(record.name.clone())) }
    }

    /// Replaces a run's record.
    pub async fn save_run(&self, record: &RunRecord) -> Result<()> {
        self.write(&record_key(&record.name), record).await
    }

    /// One run's record. A run whose folder was copied or renamed goes by the folder's name.
    pub async fn run(&self, name: &Name) -> Result<RunRecord> {
        let record = self.read(&record_key(name)).await?;
        let record: RunRecord = record.ok_or_else(|| Error::NoRun(name.clone()))?;
        record.recipe.check().map_err(|error| Error::damaged(&record_key(name), error))?;
        Ok(RunRecord { name: name.clone(), ..record })
    }

    /// Every run, oldest first. A record that cannot be understood is left out, with a warning.
    pub async fn runs(&self) -> Result<Vec<RunRecord>> {
        let names = stream::iter(self.names("runs").await?);
        let mut reads =
            names.map(|name| async move { self.run(&name).await }).buffered(CONCURRENT_READS);
        let mut records = Vec::new();
        while let Some(read) = reads.next().await {
            match read {
                Ok(record) => records.push(record),
                Err(Error::NoRun(_)) => {}
                Err(error @ (Error::Damaged { .. } | Error::NewerFormat { .. })) => {
                    tracing::warn!("leaving a run out: {error}");
                }
                Err(error) => return Err(error),
            }
        }
        records.sort_by_key(|record| record.submitted);
        Ok(records)
    }

    /// Stores the model that a run fine-tunes. Call it before [`Store::create_run`].
    pub async fn put_initial_model(&self, run: &Name, model: &TrainedModel) -> Result<()> {
        let file = self.write_model(&folder(run), "initial.safetensors".to_owned(), model).await?;
        self.write(&initial_key(run), &file).await
    }

    /// The model that a run fine-tunes, if it has one.
    pub async fn initial_model(&self, run: &Name) -> Result<Option<TrainedModel>> {
        if self.run(run).await?.settings.init.is_none() {
            return Ok(None);
        }
        let key = initial_key(run);
        let file = self.read(&key).await?.ok_or_else(|| Error::damaged(&key, "it is missing"))?;
        self.read_file(&folder(run), &file, TrainedModel::from_bytes).await.map(Some)
    }
}

pub(crate) fn folder(run: &Name) -> String {
    format!("runs/{run}")
}

fn record_key(run: &Name) -> String {
    format!("{}/run.json", folder(run))
}

fn initial_key(run: &Name) -> String {
    format!("{}/initial.json", folder(run))
}
