package eventlog

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/forecheck/forecheck/internal/input/textfile"
)

var errBomb = errors.New("the gzip file unpacks to far more than a log of its size would; if it is genuine, unpack it first")

// A source is a log unpacked and decoded.
type source struct {
	file  *counter
	text  *bufio.Reader // can peek at MaxRowBytes
	isXML bool
}

func open(r io.Reader, encoding string) (*source, error) {
	file := &counter{r: r}
	content, err := unpack(file)
	if err != nil {
		return nil, err
	}
	// Without a declaration the XML reader is the plain one, so it serves CSV too.
	decoded := textfile.NewXMLReader(content)
	if encoding != "" {
		if decoded, err = textfile.NewReaderIn(content, encoding); err != nil {
			return nil, fmt.Errorf("--encoding: %w", err)
		}
	}
	text := bufio.NewReaderSize(hinted{decoded}, MaxRowBytes)
	head, err := textfile.Peek(text, MaxRowBytes)
	if err != nil {
		return nil, err
	}
	start := bytes.TrimSpace(head)
	if len(start) == 0 && len(head) < MaxRowBytes {
		return nil, errors.New("the log is empty")
	}
	return &source{file: file, text: text, isXML: bytes.HasPrefix(start, []byte("<"))}, nil
}

func unpack(file *counter) (io.Reader, error) {
	raw := bufio.NewReader(file)
	magic, err := textfile.Peek(raw, 4)
	switch {
	case err != nil:
		return nil, err
	case string(magic) == "PK\x03\x04" || string(magic) == "\xD0\xCF\x11\xE0":
		return nil, errors.New("the log is a zip archive or a workbook; unpack it, or save the sheet as CSV")
	case !bytes.HasPrefix(magic, []byte("\x1F\x8B")):
		return raw, nil
	}
	zipped, err := gzip.NewReader(raw)
	if err != nil {
		return nil, damaged(err)
	}
	return &unzipper{file: file, content: counter{r: zipped}}, nil
}

type counter struct {
	r io.Reader
	n int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.n += int64(n)
	if c.n > MaxTextBytes {
		return 0, fmt.Errorf("the log is larger than the limit of %d GiB; split it by case", MaxTextBytes>>30)
	}
	return n, err
}

type unzipper struct {
	file    *counter
	content counter
}

func (u *unzipper) Read(p []byte) (int, error) {
	n, err := u.content.Read(p)
	if u.content.n > max(expansionGrace, MaxExpansion*u.file.n) {
		return 0, errBomb
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged(err)
	}
	return n, err
}

func damaged(err error) error { return fmt.Errorf("the gzip file cannot be read to its end: %w", err) }

// hinted adds to a decoding error the option that can get past it.
type hinted struct{ r io.Reader }

func (h hinted) Read(p []byte) (int, error) {
	n, err := h.r.Read(p)
	if _, ok := errors.AsType[*textfile.Error](err); ok {
		err = fmt.Errorf("%w (for text in another code page, name it with --encoding)", err)
	}
	return n, err
}
