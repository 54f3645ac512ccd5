// Package topology runs the layout of deploy/compose as plain processes.
package topology
