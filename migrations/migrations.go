// Package migrations holds the schema as SQL files. They run in the order of their names, forward only,
// and a released one is never edited.
package migrations

import "embed"

// Files are the migrations.
//
//go:embed *.sql
var Files embed.FS
