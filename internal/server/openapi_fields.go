package server

import (
	"reflect"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// A fieldNote documents what a field's Go type and tag cannot express.
type fieldNote struct {
	text string
	enum []string
	// These override the tag, which shows only whether the field is always written.
	required, optional bool
}

func names[T ~string](values ...T) []string {
	names := make([]string, len(values))
	for i, value := range values {
		names[i] = string(value)
	}
	return names
}

var (
	jobStates     = names(scheduler.States()...)
	sessionStates = names(tokens.Active, tokens.AtRisk, tokens.Expired)

	enumTypes = map[reflect.Type][]string{
		reflect.TypeFor[apitypes.Severity](): names(apitypes.OK, apitypes.Warning, apitypes.Critical),
	}
)

const (
	timeNote    = "RFC 3339, or a date with or without a time of day in GMT+8."
	outcomeNote = "One of ok, retry, unknown, throttled, quota, session, clock, blocked and rejected."
	replyNote   = "The platform's body: JSON as JSON, and other text as a string."
	fileNote    = "In place of reply, a body that is not text, such as an image. reply_type is its media type."
	replaceNote = "Allows another seller to take over the session, with its waiting jobs."
	cursorNote  = "Present while there may be more. Send it as cursor."
)

// fieldNotes are keyed by struct name and JSON name. A note is optional.
var fieldNotes = map[string]fieldNote{
	"JobRequest.method":       {text: "A method's name. On some platforms it is a path, or a verb and a path: POST /openapi/sms/batchSend."},
	"JobRequest.session":      {text: "A session's name. May be left out when the app has only one, or the method needs none."},
	"JobRequest.params":       {text: "An object of the call's parameters. A number keeps its digits. A form or query usually leaves out null and blank values."},
	"JobRequest.body":         {text: "The body, on a platform that takes one. A string is sent as its text, and any other value as compact JSON."},
	"JobRequest.files":        {text: "Uploads, by the name of their field."},
	"JobRequest.key":          {text: "De-duplicates within the app for as long as the job is retained."},
	"JobRequest.priority":     {text: "Higher goes first. The default is 0.", optional: true},
	"JobRequest.run_at":       {text: "Not before this time. " + timeNote},
	"JobRequest.idempotent":   {text: "Whether the call may be sent again when its result is unknown. The default depends on the method."},
	"JobRequest.ordering_key": {text: "Jobs of one app and session with the same ordering key run one at a time, in order."},
	"JobRequest.replace":      {text: "Cancels the queued jobs with the same ordering key and method."},
	"JobRequest.skip_repeat":  {text: "A job that sets a value in order is a duplicate only while the latest job of its ordering key is equal and has not ended."},
	"JobRequest.expires_at":   {text: "Not after this time. " + timeNote},
	"JobRequest.label":        {text: "Your own text, shown in lists."},
	"JobRequest.callback":     {text: "The name of a callback in the configuration, never a URL."},
	"RetryRequest.force":      {text: "Send the job even though a later job of its ordering key has been sent."},
	"Job.verified_at":         {text: "When a read showed that the platform carried out a write whose result was in doubt."},
	"Job.superseded_by":       {text: "The job that replaced this canceled one, or has set the value of this uncertain one."},
	"Job.summary":             {text: "In a list, a short view of the parameters."},
	"File.name":               {optional: true},
	"Batch.jobs":              {text: "From 1 to 10,000."},
	"Job.state":               {text: "An uncertain job may or may not have been carried out.", enum: jobStates},
	"Job.partly_done":         {text: "The job failed, but a part of its work may have been done. A bulk retry skips it."},
	"Schedule.error":          {text: "Why the schedule's runs are skipped."},
	"Job.waiting_for":         {text: "Why a queued job is not running: run_at, order, verify, retry, rate, ban, quota, session or pause."},
	"Job.attempts":            {text: "Those that count against max_attempts."},
	"Job.history":             {text: "The last ten attempts of any kind."},
	"Job.reply":               {text: replyNote},
	"ReplyFile.reply_base64":  {text: fileNote},
	"Job.duplicate":           {text: "Set in the reply to a submission whose key was known."},
	"Jobs.next_cursor":        {text: cursorNote},
	"CallError.outcome":       {text: outcomeNote},
	"CallResult.outcome":      {text: outcomeNote},
	"CallResult.reply":        {text: replyNote},

	"Settlement.done":    {text: "Whether the platform carried the call out. The job then counts as succeeded, and otherwise as failed.", required: true},
	"Selection.ids":      {text: "Up to 10,000 jobs. Give either these or a state."},
	"Selection.state":    {text: "All jobs in this state, narrowed by app, session, method and label.", enum: jobStates},
	"Changed.reasons":    {text: "Why the first few were skipped."},
	"Checked.duplicates": {text: "Jobs whose key is known with the same call."},
	"JobProblem.index":   {text: "The job's place in the batch, from 0."},

	"SessionRequest.access_token": {text: "Required, unless code is given, or replace alone accepts the tokens that the session holds."},
	"SessionRequest.expires_at":   {text: timeNote + " Without it the session is refreshed at once, to learn it."},
	"SessionRequest.code":         {text: "An authorisation code, to exchange for tokens. It cannot be combined with tokens."},
	"SessionRequest.values":       {text: "The session's own values, for a description that uses {session.NAME}. Without tokens or a code, the session keeps its tokens."},
	"SessionRequest.seller_id":    {text: "The seller's id at the platform, with imported tokens. Some platforms need it in every call."},
	"SessionRequest.replace":      {text: replaceNote},
	"SessionRequest.check":        {text: "Try the tokens at once, with a harmless read."},
	"Session.check":               {text: "The result of a request with check.", enum: names(apitypes.CheckAccepted, apitypes.CheckRefused, apitypes.CheckInconclusive)},
	"AuthorizeRequest.values":     {text: "The session's values that the link or a host needs, such as the shop. The default is those that it has."},
	"AuthorizeRequest.replace":    {text: replaceNote},
	"AuthorizeLink.url":           {text: "The link to send to the seller. It works once."},
	"Session.authorized_until":    {text: "The end of the seller's authorisation, which no refresh moves."},
	"Session.state":               {enum: sessionStates},
	"Session.last_error":          {text: "Also says what to do, when something is needed."},
	"Sessions.next_cursor":        {text: cursorNote},
	"SessionCounts.expiring":      {text: "Of those at risk, the ones with less than a day left."},

	"App.state":                 {enum: names(apitypes.AppRunning, apitypes.AppPaused, apitypes.AppBlocked, apitypes.AppStopped, apitypes.AppRemoved)},
	"App.uncertain_overwritten": {text: "How many of the uncertain jobs need no attention, because a later job has set their value."},
	"App.undone_jobs":           {text: "Jobs that succeeded, but whose value an earlier write that timed out may have replaced."},
	"App.learned_rate":          {text: "Set while the platform allows less than the configured rate."},
	"App.recent_calls":          {text: "In the last window of the rate."},
	"App.call_history":          {text: "The calls of each of the last 60 spans of five seconds, oldest first."},
	"App.param_types":           {text: "The JSON types that the description gives, by method and parameter. Imports use them."},
	"App.down_since":            {text: "When the platform became unreachable."},

	"Sync.to":                     {text: "The destination, without credentials."},
	"Sync.behind":                 {text: "The lag is more than the schedule explains."},
	"SyncProgress.checkpoint":     {text: "What changed before this has been delivered, for every session."},
	"SyncProgress.complete_since": {text: "The time from which all rows are there, up to the checkpoint."},
	"SyncRunRequest.recheck":      {text: "Also runs the widest recheck, which is over once recheck.last_at has reached requested_at."},
	"SyncRun.requested_at":        {text: "The run is over once the sync's last_run_at has reached this."},
	"BackfillRequest.from":        {text: timeNote},
	"BackfillRequest.to":          {text: timeNote},
	"BackfillRequest.sessions":    {text: "The default is all of the sync's."},
	"Backfill.state":              {enum: names(apitypes.BackfillRunning, apitypes.BackfillDone, apitypes.BackfillFailed, apitypes.BackfillCanceled)},
	"Backfill.progress":           {text: "From 0 to 1."},

	"StockItem.sku":         {text: "The merchant's code, as the shops' listings have it."},
	"StockItem.quantity":    {text: "A negative one counts as 0."},
	"StockCounts.matched":   {text: "Listings at their target, or below it because of sales."},
	"StockCounts.pending":   {text: "Includes those that are held."},
	"StockCounts.skipped":   {text: "Listings with regional or staged stock, which are left alone."},
	"StockCounts.unwanted":  {text: "Listings whose code has no wanted quantity."},
	"StockGroup.unlisted":   {text: "Codes that no shop has."},
	"StockGroup.restored":   {text: "Codes whose quantity came from a backup. They are not sent until they are given again."},
	"StockReport.unknown":   {text: "The configuration names this session, but it does not exist."},
	"StockSKU.quantity":     {text: "The wanted quantity. Missing if it was never given, or the ERP lacks the code."},
	"StockListing.quantity": {text: "What the shop showed when it was last read or written."},
	"StockListing.target":   {text: "The wanted quantity, after reserve and share."},
	"StockListing.state":    {enum: apitypes.StockStates()},
	"StockSKUs.next_cursor": {text: cursorNote},
	"StockRun.requested_at": {text: "The shops have been read once the last_run_at of each of the group's syncs has reached this."},

	"Problem.detail": {text: "Names the field and the cause."},
}
