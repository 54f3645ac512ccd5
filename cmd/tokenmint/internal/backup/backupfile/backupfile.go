// Package backupfile reads and writes the file of `tokenmint backup`, which docs/storage.md describes.
//
// The first line names the format and its version. Each further line is a JSON object with one member, whose name says
// what the record is. The last line has a checksum of all the others, so a file that was cut or changed is recognised.
package backupfile

import "time"

const (
	// Magic is how every backup begins, whatever its version.
	Magic = "tokenmint backup "

	version = 1

	// MaxFileSize is the size in bytes of the largest file of a data folder that a backup can hold.
	MaxFileSize = 256 << 20

	// maxLine has room for such a file in base64.
	maxLine = 2 * MaxFileSize

	bufferSize = 256 << 10
)

// Header says whose backup this is.
type Header struct {
	Installation string `json:"installation"` // the keyring's id

	// Began is when the backup began. Whatever happened later may be missing from it.
	Began time.Time `json:"began"`

	// These come from the folder's record, so that a change of the provider's URL is noticed after a restore too.
	UpstreamIssuer       string `json:"upstream_issuer,omitempty"`
	FormerUpstreamIssuer string `json:"former_upstream_issuer,omitempty"`
}

// File is a file of the data folder, or one elsewhere that config.yaml names.
type File struct {
	Name    string `json:"name"` // a path below the data folder, with slashes
	Content []byte `json:"content"`

	// Settings are the keys of config.yaml that name the file by a path which does not start from the data folder.
	Settings []string `json:"settings,omitempty"`

	// Outside says that the file was not in the data folder. Name is then a place for it there.
	Outside bool `json:"outside,omitempty"`
}

// Counts says how much a backup holds.
type Counts struct {
	Files   int
	Apps    int // managed apps
	Grants  int
	Records int // all of the store's records, grants included
}

// line is one line after the first. Exactly one of its fields is set.
type line struct {
	Header     *Header           `json:"header,omitempty"`
	File       *File             `json:"file,omitempty"`
	App        *appRecord        `json:"app,omitempty"`
	Grant      *grantRecord      `json:"grant,omitempty"`
	Declined   *declinedRecord   `json:"declined,omitempty"`
	SignOut    *signOutRecord    `json:"sign_out,omitempty"`
	Value      *valueRecord      `json:"value,omitempty"`
	Revocation *revocationRecord `json:"revocation,omitempty"`
}

// endLine returns the last line of a file whose other lines have the given SHA-256, in hexadecimal digits.
func endLine(sum string) string { return `{"end":{"sha256":"` + sum + `"}}` + "\n" }
