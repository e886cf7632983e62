package eventlog

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
)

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
