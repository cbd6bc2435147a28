//! ROS 2 bags in SQLite: a table of topics and a table of messages, played in order of log time.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rusqlite::limits::Limit;
use rusqlite::{Connection, ErrorCode, OpenFlags, ffi};
use scanloom_sdk::prelude::*;
use tempfile::NamedTempFile;

use super::pages::{Pages, Walk};
use super::records::MAX_BYTES;
use super::zeros::{has_hole, written_length};
use super::{CutOff, MAX_TOPICS, Message, Part, Topic, seconds};
use crate::messages::Kind;

const BATCH_BYTES: usize = 256 << 10;
/// What a packed database may take up in the temporary folder, as a multiple of its own size.
const MAX_UNPACKING: u64 = 1000;

/// A row of `messages`, without its data.
pub struct Row {
    pub id: i64,
    pub topic: i64,
    pub logged: i64,
}

pub struct Database {
    connection: Connection,
    path: PathBuf,
    topics: BTreeMap<i64, Arc<Topic>>,
    /// Takes over from SQLite in a file that is cut off or has a hole.
    walk: Option<Walk>,
    /// Selects the rows behind a log time and an id.
    query: Option<String>,
    rows: VecDeque<(Row, Vec<u8>)>,
    /// Why no rows follow those.
    failure: Option<rusqlite::Error>,
    /// The log time and id of the last row that was fetched.
    last: Option<(i64, i64)>,
    fetched: u64,
    max_fetched_id: Option<i64>,
    max_id: i64,
    _unpacked: Option<NamedTempFile>,
}

impl Database {
    pub fn open(path: &Path, packed: bool) -> Result<Self> {
        let unpacked = packed.then(|| unpack(path)).transpose()?;
        let path = unpacked.as_ref().map_or(path, NamedTempFile::path);
        // A killed recorder leaves its last messages in a journal, which SQLite then has to read too.
        let journal = path.with_file_name(format!("{}-wal", path.file_name().unwrap_or_default().display()));
        let has_journal = journal.metadata().is_ok_and(|journal| journal.len() > 0);
        let pages = (!has_journal).then(|| Pages::open(path)).transpose()?;
        let is_cut_off = pages.as_ref().is_some_and(|pages| pages.is_cut_off);
        let connection = connect(path, has_journal)?;
        let topics = topics(&connection).map_err(|error| match error.sqlite_error_code() {
            _ if is_cut_off => CutOff.into(),
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
                anyhow!("the database is damaged: {error}")
            }
            _ => anyhow!("this database is not a ROS 2 bag: {error}"),
        })?;
        ensure!(topics.len() <= MAX_TOPICS, "it has more than {MAX_TOPICS} topics");
        let salvaged = pages.filter(|_| is_cut_off && has_usual_columns(&connection));
        let max_id =
            connection.query_row("SELECT max(rowid) FROM messages", [], |row| row.get(0)).unwrap_or(1);
        Ok(Self {
            connection,
            path: path.into(),
            topics,
            walk: salvaged.map(|pages| Walk::new(pages, None)),
            query: None,
            rows: VecDeque::new(),
            failure: None,
            last: None,
            fetched: 0,
            max_fetched_id: None,
            max_id,
            _unpacked: unpacked,
        })
    }

    /// Each batch starts with a search by log time. A table without rosbag2's index for that gets a
    /// temporary one.
    fn plan_query(&self) -> rusqlite::Result<String> {
        // Leaves images and the like on disk.
        let wanted = self.topics.iter().filter(|(_, topic)| topic.kind != Kind::Other);
        let wanted = wanted.map(|(id, _)| id.to_string()).collect::<Vec<_>>().join(",");
        let (tables, key) = if has_time_index(&self.connection)? {
            ("messages m", "m.timestamp, m.rowid")
        } else {
            self.connection.execute_batch(
                "CREATE TEMP TABLE by_time(logged, id, PRIMARY KEY (logged, id)) WITHOUT ROWID; \
                 INSERT INTO temp.by_time SELECT timestamp, rowid FROM messages",
            )?;
            ("temp.by_time t CROSS JOIN messages m ON m.rowid = t.id", "t.logged, t.id")
        };
        Ok(format!(
            "SELECT m.rowid, m.topic_id, m.timestamp, CASE WHEN m.topic_id IN ({wanted}) THEN m.data ELSE x'' END \
             FROM {tables} WHERE ({key}) > (?, ?) ORDER BY {key}"
        ))
    }

    fn fetch(&mut self) -> rusqlite::Result<()> {
        let query = match &self.query {
            Some(query) => query,
            None => self.query.insert(self.plan_query()?),
        };
        let mut query = self.connection.prepare(query)?;
        let mut rows = query.query(self.last.unwrap_or((i64::MIN, i64::MIN)))?;
        let mut bytes = 0;
        while bytes < BATCH_BYTES
            && let Some(row) = rows.next()?
        {
            let (id, topic, logged, data): (_, _, _, Vec<u8>) = row.try_into()?;
            // Only a damaged index leads backwards, and it could do so for ever.
            if Some((logged, id)) <= self.last {
                return Err(rusqlite::Error::SqliteFailure(ffi::Error::new(ffi::SQLITE_CORRUPT), None));
            }
            bytes += size_of::<Row>() + data.len();
            self.last = Some((logged, id));
            self.fetched += 1;
            self.max_fetched_id = self.max_fetched_id.max(Some(id));
            self.rows.push_back((Row { id, topic, logged }, data));
        }
        Ok(())
    }

    fn next_row(&mut self, data: &mut Vec<u8>) -> Result<Option<Row>> {
        if self.walk.is_none() && self.rows.is_empty() && self.failure.is_none() {
            self.failure = self.fetch().err();
        }
        if let Some((row, content)) = self.rows.pop_front() {
            *data = content;
            return Ok(Some(row));
        }
        if let Some(failure) = self.failure.take() {
            self.walk = Some(self.salvage(&failure)?);
        }
        let wanted = |id| self.topics.get(&id).is_some_and(|topic| topic.kind != Kind::Other);
        self.walk.as_mut().map(|walk| walk.next(wanted, data)).transpose()
    }

    /// The remaining rows, if a hole of zeros explains why SQLite has failed.
    fn salvage(&self, failure: &rusqlite::Error) -> Result<Walk> {
        match failure.sqlite_error_code() {
            Some(ErrorCode::TooBig) => bail!("a message is over the limit of {} MiB", MAX_BYTES >> 20),
            Some(ErrorCode::DatabaseCorrupt)
                if has_usual_columns(&self.connection) && has_hole(&self.path, 0..u64::MAX)? =>
            {
                Ok(Walk::new(Pages::open(&self.path)?, self.max_fetched_id))
            }
            _ => bail!("the table of messages is damaged after {} rows: {failure}", self.fetched),
        }
    }
}

impl Part for Database {
    fn format(&self) -> &'static str {
        "ROS 2 bag (SQLite)"
    }

    fn catalogue(&self, _: &Path) -> Result<Option<Vec<Arc<Topic>>>> {
        Ok(Some(self.topics.values().cloned().collect()))
    }

    fn next(&mut self, data: &mut Vec<u8>) -> Result<Option<Message>> {
        while let Some(row) = self.next_row(data)? {
            // As in rosbag2, a topic is removed by deleting its own row, which leaves its messages behind.
            if let Some(topic) = self.topics.get(&row.topic) {
                return Ok(Some(Message { topic: topic.clone(), logged: seconds(row.logged.max(0) as u64) }));
            }
        }
        Ok(None)
    }

    fn progress(&self) -> f64 {
        self.walk.as_ref().map_or(self.fetched as f64 / self.max_id.max(1) as f64, Walk::progress)
    }
}

/// Without a journal the file is opened as immutable, which works in a read-only folder and leaves
/// nothing behind.
fn connect(path: &Path, has_journal: bool) -> Result<Connection> {
    let path = std::path::absolute(path)?;
    let escaped: String =
        path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
    let flags =
        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection =
        Connection::open_with_flags(format!("file:{escaped}?immutable={}", u8::from(!has_journal)), flags)?;
    connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, MAX_BYTES as i32)?;
    // A view could run for ever.
    connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;
    // Only this lets SQLite look into a file that is shorter than its header says.
    connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_WRITABLE_SCHEMA, true)?;
    Ok(connection)
}

fn topics(connection: &Connection) -> rusqlite::Result<BTreeMap<i64, Arc<Topic>>> {
    let mut query = connection.prepare("SELECT id, name, type, serialization_format FROM topics")?;
    let rows = query.query_map([], |row| {
        let text = |index| row.get::<_, String>(index);
        Ok((row.get(0)?, Topic::new(&text(1)?, &text(2)?, &text(3)?)))
    })?;
    rows.take(MAX_TOPICS + 1).collect()
}

fn has_time_index(connection: &Connection) -> rusqlite::Result<bool> {
    let query = "SELECT count(*) > 0 FROM pragma_index_list('messages') list WHERE NOT list.partial \
                 AND (SELECT group_concat(name) FROM pragma_index_info(list.name)) = 'timestamp'";
    connection.query_row(query, [], |row| row.get(0))
}

/// Whether `messages` starts with the columns that rosbag2 has always had.
fn has_usual_columns(connection: &Connection) -> bool {
    let query = "SELECT (SELECT group_concat(name || ':' || pk) FROM pragma_table_info('messages')) \
                 FROM sqlite_schema WHERE name = 'messages' AND sql NOT LIKE '%WITHOUT%'";
    let columns = connection.query_row(query, [], |row| row.get::<_, String>(0));
    columns.is_ok_and(|columns| columns.starts_with("id:1,topic_id:0,timestamp:0,data:0"))
}

/// SQLite cannot read a stream.
fn unpack(path: &Path) -> Result<NamedTempFile> {
    let packed = File::open(path)?.take(written_length(path)?);
    let mut unpacked = NamedTempFile::new()?;
    let limit = packed.limit().saturating_mul(MAX_UNPACKING).max(MAX_BYTES);
    match io::copy(&mut zstd::Decoder::new(packed)?.take(limit), &mut unpacked) {
        Ok(size) => ensure!(size < limit, "it unpacks to over the limit of {MAX_UNPACKING} times its size"),
        // What has been unpacked is then a database that is cut off.
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {}
        Err(error) => bail!("cannot unpack it into {}: {error}", std::env::temp_dir().display()),
    }
    Ok(unpacked)
}
