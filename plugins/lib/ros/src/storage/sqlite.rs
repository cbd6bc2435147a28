//! ROS 2 bags in SQLite: a table of topics and a table of messages.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use rusqlite::limits::Limit;
use rusqlite::{Connection, ErrorCode, OpenFlags};
use scanloom_sdk::prelude::*;
use tempfile::NamedTempFile;

use super::pages::{Pages, Walk};
use super::records::MAX_BYTES;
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
    topics: BTreeMap<i64, Arc<Topic>>,
    /// Reads the messages, unless it takes SQLite to do so.
    walk: Option<Walk>,
    rows: VecDeque<(Row, Vec<u8>)>,
    last_id: i64,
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
        let walk = pages.zip(usual_table(&connection)).map(|(pages, root)| Walk::new(pages, root));
        let max_id =
            connection.query_row("SELECT max(rowid) FROM messages", [], |row| row.get(0)).unwrap_or(1);
        Ok(Self {
            connection,
            topics,
            rows: VecDeque::new(),
            last_id: i64::MIN,
            max_id,
            walk,
            _unpacked: unpacked,
        })
    }

    fn fetch(&mut self) -> rusqlite::Result<()> {
        // Leaves images and the like on disk.
        let wanted = self.topics.iter().filter(|(_, topic)| topic.kind != Kind::Other);
        let wanted: Vec<_> = wanted.map(|(id, _)| id.to_string()).collect();
        let mut query = self.connection.prepare(&format!(
            "SELECT rowid, topic_id, timestamp, CASE WHEN topic_id IN ({}) THEN data ELSE x'' END \
             FROM messages WHERE rowid > ? ORDER BY rowid",
            wanted.join(",")
        ))?;
        let mut rows = query.query([self.last_id])?;
        let mut bytes = 0;
        while bytes < BATCH_BYTES
            && let Some(row) = rows.next()?
        {
            let (id, topic, logged, data): (_, _, _, Vec<u8>) = row.try_into()?;
            (bytes, self.last_id) = (bytes + size_of::<Row>() + data.len(), id);
            self.rows.push_back((Row { id, topic, logged }, data));
        }
        Ok(())
    }

    fn next_row(&mut self, data: &mut Vec<u8>) -> Result<Option<Row>> {
        if let Some(walk) = &mut self.walk {
            return walk.next(|id| self.topics.get(&id).is_some_and(|topic| topic.kind != Kind::Other), data);
        }
        if self.rows.is_empty() {
            self.fetch().map_err(|error| match error.sqlite_error_code() {
                Some(ErrorCode::TooBig) => anyhow!("a message is over the limit of {} MiB", MAX_BYTES >> 20),
                _ => anyhow!("the table of messages is damaged: {error}"),
            })?;
        }
        let Some((row, content)) = self.rows.pop_front() else { return Ok(None) };
        *data = content;
        Ok(Some(row))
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
        let Some(row) = self.next_row(data)? else { return Ok(None) };
        let topic = self.topics.get(&row.topic).ok_or_else(|| anyhow!("message {} has no topic", row.id))?;
        Ok(Some(Message { topic: topic.clone(), logged: seconds(row.logged.max(0) as u64) }))
    }

    fn progress(&self) -> f64 {
        self.walk.as_ref().map_or(self.last_id as f64 / self.max_id.max(1) as f64, Walk::progress)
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

/// The root page of `messages`, if that table is laid out as rosbag2 has always had it.
fn usual_table(connection: &Connection) -> Option<u64> {
    let query = "SELECT rootpage, (SELECT group_concat(name || ':' || pk) FROM pragma_table_info('messages')) \
                 FROM sqlite_schema WHERE name = 'messages' AND sql NOT LIKE '%WITHOUT%'";
    let (root, columns): (u32, String) = connection.query_row(query, [], |row| row.try_into()).ok()?;
    columns.starts_with("id:1,topic_id:0,timestamp:0,data:0").then_some(root.into())
}

/// SQLite cannot read a stream.
fn unpack(path: &Path) -> Result<NamedTempFile> {
    let packed = File::open(path)?;
    let mut unpacked = NamedTempFile::new()?;
    let limit = packed.metadata()?.len().saturating_mul(MAX_UNPACKING).max(MAX_BYTES);
    match io::copy(&mut zstd::Decoder::new(packed)?.take(limit), &mut unpacked) {
        Ok(size) => ensure!(size < limit, "it unpacks to over the limit of {MAX_UNPACKING} times its size"),
        // What has been unpacked is then a database that is cut off.
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {}
        Err(error) => bail!("cannot unpack it into {}: {error}", std::env::temp_dir().display()),
    }
    Ok(unpacked)
}
