package storerecord

// An upstream user's subject is made from the provider's URL, so a change of that URL gives every one of them a new subject.
// Nothing tells a provider that has moved from one that was replaced. The record therefore keeps the former URL,
// and servers and the doctor warn of it, until the settings say which of the two it was.

import (
	"fmt"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
)

// FormerUpstream returns the URL from which the folder's upstream users got their subjects, if these settings would give
// them other ones, or none. It returns "" if the subjects stay, or if the settings confirm that the provider is a new one.
func FormerUpstream(dir *datadir.Dir, s *settings.Settings) string {
	record, _ := Read(dir) // The doctor reports a damaged record, and a server replaces it.
	if record == nil {
		return ""
	}
	former := record.FormerUpstreamIssuer
	if former == "" {
		former = record.UpstreamIssuer
	}
	// No other value confirms a change, so that a slip in copying the former URL does not end the warning.
	confirmed := s.UpstreamSubjectIssuer != "" && s.UpstreamSubjectIssuer == s.UpstreamIssuer
	if confirmed || former == s.SubjectIssuer() {
		return ""
	}
	return former
}

// UpstreamWarning returns what to tell the operator if the settings give upstream users new subjects, or else "".
func UpstreamWarning(dir *datadir.Dir, s *settings.Settings) string {
	former := FormerUpstream(dir, s)
	if former == "" || s.UpstreamIssuer == "" {
		return ""
	}
	return fmt.Sprintf("every upstream user gets a new sub and loses their grants, because subs were made from %[1]s "+
		"and are now made from %[2]s; if the provider has only moved, set upstream_subject_issuer to %[1]s; "+
		"if it is another provider, confirm that by setting upstream_subject_issuer to %[3]s",
		former, s.SubjectIssuer(), s.UpstreamIssuer)
}
