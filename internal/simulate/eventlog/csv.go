package eventlog

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"time"

	"github.com/forecheck/forecheck/internal/input/textfile"
)

var (
	separatorLine = regexp.MustCompile(`^\s*"?(?i:sep)=([[:punct:]\t ])`)
	hoursOnly     = regexp.MustCompile(`^\d\d?:\d\d`)
	rounded       = regexp.MustCompile(`^\d(?:[.,]\d{1,10})?E\+\d\d$`)
)

func readCSV(text *bufio.Reader, opts Options, b *builder) (fields, error) {
	h, err := findHeader(text, opts.columns(), cmp.Or(opts.usual, &usualNames))
	if err != nil {
		return fields{}, err
	}
	c := csvReader{rows: rows{text: text, separator: h.separator}, header: h, dateColumn: h.dateColumn(), log: b}
	c.attributes = b.attributes.ofColumns(h)
	for {
		if err := c.next(); errors.Is(err, io.EOF) {
			return h.fields(), nil
		} else if err != nil && c.line >= h.line {
			return fields{}, err
		}
		// Files that were joined repeat their header.
		if c.line > h.line && !slices.EqualFunc(c.cells, h.names, func(cell []byte, name string) bool { return string(cell) == name }) {
			if err := c.addRow(); err != nil {
				return fields{}, atLine(c.line, err)
			}
		}
	}
}

// findHeader looks ahead for the row, and the separator, that give the most
// roles a column. Of rows that give none, the widest is the one to complain of.
func findHeader(text *bufio.Reader, given [roles]string, usual *[roles][][]string) (*header, error) {
	head, err := textfile.Peek(text, MaxRowBytes)
	if err != nil {
		return nil, err
	}
	separators := []byte(",;\t|")
	if m := separatorLine.FindSubmatch(head); m != nil {
		separators = m[1]
	}
	var best *header
	failure := errors.New("the log has no header row")
	for _, separator := range separators {
		r := rows{text: bufio.NewReaderSize(bytes.NewReader(head), MaxRowBytes), separator: separator}
		for range MaxTitleRows + 1 {
			if err := r.next(); errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				failure = err // a title need not be valid CSV
				continue
			}
			h := newHeader(&r, given, usual)
			if best == nil || cmp.Or(h.known-best.known, min(2, len(h.names))-min(2, len(best.names))) > 0 ||
				(h.known == 0 && best.known == 0 && len(h.names) > len(best.names)) {
				best = h
			}
			if h.column(caseRole) >= 0 && h.column(activityRole) >= 0 {
				break
			}
		}
	}
	if best == nil {
		return nil, failure
	}
	if err := best.check(given); err != nil {
		return nil, atLine(best.line, err)
	}
	return best, nil
}

type csvReader struct {
	rows
	header     *header
	dateColumn int
	attributes []*Attribute // by column
	log        *builder
}

// cell is empty for a column that the log lacks, or that a short row leaves off.
func (c *csvReader) cell(column int) []byte {
	if column < 0 || column >= len(c.cells) {
		return nil
	}
	return c.cells[column]
}

func (c *csvReader) addRow() error {
	if err := c.checkRow(); err != nil {
		return err
	}
	var e event
	for r := range roles {
		e[r] = c.cell(c.header.column(r))
	}
	if c.dateColumn >= 0 && hoursOnly.Match(e[timeRole]) {
		e[timeRole] = slices.Concat(c.cell(c.dateColumn), []byte(" "), e[timeRole])
	}
	if len(e[caseRole]) == 0 {
		return errors.New("the row names no case; fill it in, remove the row, or pass --case-column")
	}
	for _, r := range []role{caseRole, subjectRole} {
		if bytes.Contains(e[r], []byte("E+")) && rounded.Match(e[r]) {
			return fmt.Errorf("the %s %s is a number that a spreadsheet rounded, which may have merged several; export the column as text", r, quote(e[r]))
		}
	}
	caseIndex, err := c.log.cases.number(e[caseRole])
	if err != nil {
		return err
	}
	for i, attribute := range c.attributes[:min(len(c.attributes), len(c.cells))] {
		c.log.attributes.set(attribute, c.line, caseIndex, c.cells[i], c.typed)
	}
	return c.log.add(c.line, caseIndex, &e)
}

func (c *csvReader) checkRow() error {
	width := len(c.header.names)
	for i := width; i < len(c.cells); i++ {
		if len(c.cells[i]) > 0 {
			return fmt.Errorf("the row has %d cells, up to %s, but the header has %d; put a value that contains %q in quotation marks",
				len(c.cells), quote(c.cells[i]), width, c.separator)
		}
	}
	for r := range roles {
		// Some programs leave off empty cells at the end, and the subject may be empty.
		if c.header.column(r) >= len(c.cells) && (r != subjectRole || c.cutOff) {
			return fmt.Errorf("the row ends at %s, before its %s; complete or remove it", quote(c.cells[len(c.cells)-1]), r)
		}
	}
	if c.log.events == 0 && c.header.column(timeRole) < 0 {
		return c.checkUntimed()
	}
	return nil
}

// checkUntimed keeps a time column with an unusual name from passing unnoticed,
// which would leave the steps in the order of the file.
func (c *csvReader) checkUntimed() error {
	used := slices.Concat(c.header.best[:]...)
	for i, name := range c.header.names {
		if _, ok := parseStamp(string(c.cell(i)), time.UTC); ok && !number.Match(c.cell(i)) && !slices.Contains(used, i) {
			return fmt.Errorf("no column has a usual name for the time, but %s holds %s; name the time column with --time-column", quote(name), quote(c.cell(i)))
		}
	}
	return nil
}

// rows splits CSV text. Unlike encoding/csv it bounds a row, and allows padding
// around quoted cells while still refusing a quotation that is never closed.
type rows struct {
	text      *bufio.Reader
	separator byte
	line      int      // on which the current row begins
	cells     [][]byte // trimmed, and valid until the next row
	cutOff    bool     // the row lacks its line end

	linesRead int
	size      int // of the row so far
	content   []byte
}

// next moves to the next row that is not empty, or returns io.EOF.
func (r *rows) next() error {
	for {
		if err := r.split(); err != nil {
			return err
		}
		if slices.ContainsFunc(r.cells, func(cell []byte) bool { return len(cell) > 0 }) {
			return nil
		}
	}
}

func (r *rows) split() error {
	r.line, r.cells, r.content, r.size = r.linesRead+1, r.cells[:0], r.content[:0], 0
	rest, err := r.readLine()
	if err != nil {
		return err
	}
	for more := true; more; {
		if len(r.cells) == MaxColumns {
			return atLine(r.line, fmt.Errorf("the row has more than the limit of %d columns", MaxColumns))
		}
		start := len(r.content)
		opening, quoted := bytes.CutPrefix(bytes.TrimLeft(rest, " "), []byte(`"`))
		if quoted {
			if rest, err = r.unquote(opening); err != nil {
				return err
			}
		}
		var cell []byte
		cell, rest, more = bytes.Cut(rest, []byte{r.separator})
		cell = bytes.TrimSpace(cell)
		if quoted && len(cell) > 0 {
			return atLine(r.line, fmt.Errorf(`%s follows the closing quotation mark of a cell; write a mark inside a cell as ""`, quote(cell)))
		}
		r.content = append(r.content, cell...)
		r.cells = append(r.cells, bytes.TrimSpace(r.content[start:]))
	}
	return nil
}

// unquote copies a quoted cell, over as many lines as it takes, and returns what follows.
func (r *rows) unquote(rest []byte) ([]byte, error) {
	for {
		part, after, found := bytes.Cut(rest, []byte(`"`))
		r.content = append(r.content, part...)
		if found && !bytes.HasPrefix(after, []byte(`"`)) {
			return after, nil
		}
		if found {
			r.content, rest = append(r.content, '"'), after[1:]
			continue
		}
		var err error
		if rest, err = r.readLine(); errors.Is(err, io.EOF) {
			return nil, atLine(r.line, errors.New("a quotation mark opens a cell and none closes it"))
		} else if err != nil {
			return nil, err
		}
	}
}

func (r *rows) readLine() ([]byte, error) {
	line, err := r.text.ReadSlice('\n')
	r.linesRead++
	r.size += len(line)
	if r.size > MaxRowBytes || errors.Is(err, bufio.ErrBufferFull) {
		return nil, atLine(r.line, fmt.Errorf("the row is longer than the limit of %d MiB; look for a quotation mark that is not closed", MaxRowBytes>>20))
	}
	r.cutOff = errors.Is(err, io.EOF) && len(line) > 0
	if r.cutOff {
		return line, nil
	}
	return line, err
}
