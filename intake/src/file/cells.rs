//! The cells of one row, in one buffer that the next row uses again.

#[derive(Debug)]
pub(super) struct Cells {
    /// Each cell and one byte after it, as in a line of CSV.
    text: String,
    /// Where each cell starts, and then where the text ends. Any more are left from longer rows.
    starts: Vec<usize>,
    count: usize,
    /// Whether the file ends in the last of them, with no line end.
    pub is_unended: bool,
}

impl Cells {
    pub(super) fn new() -> Self {
        Self {
            text: String::new(),
            starts: vec![0],
            count: 0,
            is_unended: false,
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.count
    }

    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The length of all cells together.
    pub(super) fn bytes(&self) -> usize {
        self.text.len() - self.count
    }

    /// A cell, which is empty beyond the last.
    #[inline]
    pub(super) fn get(&self, column: usize) -> &str {
        match column < self.count {
            true => &self.text[self.starts[column]..self.starts[column + 1] - 1],
            false => "",
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.count).map(|column| self.get(column))
    }

    pub(super) fn clear(&mut self) {
        self.text.clear();
        self.count = 0;
    }

    pub(super) fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.text.push('\t');
        self.count += 1;
        match self.starts.get_mut(self.count) {
            Some(start) => *start = self.text.len(),
            None => self.starts.push(self.text.len()),
        }
    }

    /// Becomes the first line of `text`, and gives that line's length. Fails, and is left empty, if the
    /// line has a quote, or more cells than any row before it, or does not end within whole words of 8 bytes.
    pub(super) fn split_line(&mut self, text: &str, delimiter: u8) -> Option<usize> {
        self.clear();
        let (starts, mut count) = (&mut self.starts[..], 1);
        for (index, word) in text.as_bytes().as_chunks().0.iter().enumerate() {
            let word = u64::from_le_bytes(*word);
            let after = |marks: u64| 8 * index + marks.trailing_zeros() as usize / 8 + 1;
            let stops = marks(word, b'\n') | marks(word, b'"');
            let before_stops = stops.wrapping_sub(1) & !stops;
            let mut ends = marks(word, delimiter) & before_stops;
            // The first turn is taken even for no delimiter, since a branch on that would be mispredicted.
            loop {
                *starts.get_mut(count)? = after(ends);
                count += usize::from(ends != 0);
                ends &= ends.wrapping_sub(1);
                if ends == 0 {
                    break;
                }
            }
            if stops != 0 {
                let line = Some(&text[..after(stops)]).filter(|line| line.ends_with('\n'))?;
                *starts.get_mut(count)? = line.len();
                self.text.push_str(line);
                self.count = count;
                return Some(line.len());
            }
        }
        None
    }
}

/// The high bit of each of a word's bytes that equals `byte`.
#[inline]
fn marks(word: u64, byte: u8) -> u64 {
    const LOW: u64 = u64::from_le_bytes([0x7F; 8]);
    let unlike = word ^ u64::from_le_bytes([byte; 8]);
    !(((unlike & LOW) + LOW) | unlike | LOW)
}

impl<T: AsRef<str>> Extend<T> for Cells {
    fn extend<I: IntoIterator<Item = T>>(&mut self, cells: I) {
        cells.into_iter().for_each(|cell| self.push(cell.as_ref()));
    }
}

impl<T: AsRef<str>> FromIterator<T> for Cells {
    fn from_iter<I: IntoIterator<Item = T>>(cells: I) -> Self {
        let mut all = Self::new();
        all.extend(cells);
        all
    }
}
