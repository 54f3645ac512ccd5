package backupfile

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// pageSize is how many of the store's records are passed on at a time.
const pageSize = 1000

// Reader is a backup that has been read to its end and found whole. Only its files are kept in memory.
type Reader struct {
	Header
	Files  []File
	Counts Counts
	Sum    string // the checksum, which also identifies the backup

	file *os.File
	size int64
}

// Open reads and checks a whole backup. It tells progress how much it has read so far. The caller must close the result.
func Open(ctx context.Context, path string, progress func(Counts)) (*Reader, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file; a backup is checked before it is restored, so it cannot come from a pipe", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r := &Reader{file: file, size: info.Size()}
	if err := r.check(ctx, progress); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return r, nil
}

// Close closes the file.
func (r *Reader) Close() error { return r.file.Close() }

// check decodes every record, and keeps the header, the files and the counts.
func (r *Reader) check(ctx context.Context, progress func(Counts)) error {
	err := r.eachLine(ctx, "", func(l *line) error {
		if err := r.accept(l); err != nil {
			return r.damaged(err.Error())
		}
		if r.Counts.Records%pageSize == 0 {
			progress(r.Counts)
		}
		return nil
	})
	if err == nil && r.Installation == "" {
		return r.damaged("it has no header")
	}
	return err
}

// accept checks and counts one line.
func (r *Reader) accept(l *line) error {
	switch record := l.storeRecord(); {
	case record != nil:
		var page transfer.Page
		err := record.addTo(&page)
		r.Counts.Records++
		r.Counts.Grants += len(page.Grants)
		return err
	case l.App != nil:
		r.Counts.Apps++
	case l.File != nil:
		if !IsValidName(l.File.Name) {
			return fmt.Errorf("the name %.100q does not lie below the data folder", l.File.Name)
		}
		r.Files = append(r.Files, *l.File)
		r.Counts.Files++
	case l.Header != nil && r.Installation == "":
		r.Header = *l.Header
	default:
		return errors.New("it has an unknown record")
	}
	return nil
}

// IsValidName reports whether a name, on any system, leads to a file below the folder that it starts from.
func IsValidName(name string) bool {
	return name != "." && fs.ValidPath(name) && filepath.IsLocal(name) && !strings.ContainsAny(name, "\\\x00")
}

// Apps passes each managed app to visit.
func (r *Reader) Apps(ctx context.Context, visit func(admin.StoredApp) error) error {
	return r.eachLine(ctx, `{"app":`, func(l *line) error {
		if l.App == nil {
			return nil
		}
		return visit(l.App.app())
	})
}

// Pages passes the store's records to visit, in the order in which they were written.
func (r *Reader) Pages(ctx context.Context, visit func(transfer.Page) error) error {
	var page transfer.Page
	err := r.eachLine(ctx, "", func(l *line) error {
		record := l.storeRecord()
		if record == nil {
			return nil
		}
		if err := record.addTo(&page); err != nil || page.Len() < pageSize {
			return err
		}
		full := page
		page = transfer.Page{}
		return visit(full)
	})
	if err != nil {
		return err
	}
	return visit(page)
}

// eachLine reads the file from its start, and decodes the lines that begin with prefix. At the end it
// fails unless the checksum is right, and the same as at any earlier reading.
func (r *Reader) eachLine(ctx context.Context, prefix string, visit func(*line) error) error {
	first, err := r.readFirstLine()
	if err != nil {
		return err
	}
	sum := sha256.New()
	sum.Write(first)
	lines := bufio.NewScanner(io.NewSectionReader(r.file, int64(len(first)), r.size))
	lines.Buffer(make([]byte, bufferSize), maxLine)
	lines.Split(scanWholeLines)
	for number := 2; lines.Scan(); number++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		data := lines.Bytes()
		if !bytes.HasSuffix(data, []byte("\n")) {
			break
		}
		if bytes.HasPrefix(data, []byte(`{"end":`)) {
			return r.checkEnd(lines, hex.EncodeToString(sum.Sum(nil)))
		}
		sum.Write(data)
		if !bytes.HasPrefix(data, []byte(prefix)) {
			continue
		}
		var l line
		if json.Unmarshal(data, &l) != nil { // Its error might quote a secret.
			return r.damaged(fmt.Sprintf("line %d cannot be read", number))
		}
		if err := visit(&l); err != nil {
			return err
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("reading %s: %w", r.file.Name(), err)
	}
	return r.damaged("it is cut short")
}

// scanWholeLines is [bufio.ScanLines], except that it keeps each line's end, which the checksum covers too.
func scanWholeLines(data []byte, atEOF bool) (advance int, token []byte, err error) {
	if i := bytes.IndexByte(data, '\n'); i >= 0 {
		return i + 1, data[:i+1], nil
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// readFirstLine returns the first line, if it is that of a backup which this program can read.
func (r *Reader) readFirstLine() ([]byte, error) {
	start := make([]byte, 2*len(Magic))
	n, err := r.file.ReadAt(start, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	first, _, isWhole := strings.Cut(string(start[:n]), "\n")
	versionText, isBackup := strings.CutPrefix(first, Magic)
	found, _ := strconv.Atoi(versionText)
	switch {
	case !isWhole && strings.HasPrefix(Magic+strconv.Itoa(version), first):
		return nil, r.damaged("it is cut short")
	case !isBackup:
		return nil, fmt.Errorf("%s is not a file of `tokenmint backup`, or is damaged; if it was compressed or encrypted, undo that first",
			r.file.Name())
	case found > version:
		return nil, fmt.Errorf("%s has format version %d, and this program reads %d; upgrade tokenmint", r.file.Name(), found, version)
	case strings.HasSuffix(first, "\r"):
		return nil, r.damaged("its line ends were changed, as by a transfer in text mode")
	case found != version:
		return nil, r.damaged("its version cannot be read")
	}
	return []byte(first + "\n"), nil
}

// checkEnd checks that the current line has the checksum of those before it, and is the last.
func (r *Reader) checkEnd(lines *bufio.Scanner, sum string) error {
	switch {
	case lines.Text() != endLine(sum):
		return r.damaged("its checksum is wrong")
	case lines.Scan():
		return r.damaged("something follows its end")
	case r.Sum != "" && r.Sum != sum:
		return r.damaged("it changed while it was being read")
	}
	r.Sum = sum
	return lines.Err()
}

func (r *Reader) damaged(how string) error {
	return fmt.Errorf("%s is damaged: %s; use another copy", r.file.Name(), how)
}
