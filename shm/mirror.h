/*
 * What each fsd-mirror publishes about itself, in the store that it writes. A key is the name of
 * the mirrored map and one of the endings below. Values are text, and numbers are decimal.
 */
#ifndef FSD_SHM_MIRROR_H
#define FSD_SHM_MIRROR_H

#define FSI_MIRROR_MAP "fsd-mirror"

#define FSI_MIRROR_REVISION "/revision"
#define FSI_MIRROR_CONTACT "/contact_ms"
#define FSI_MIRROR_SYNCED "/synced_ms"
#define FSI_MIRROR_CHECKED "/checked_ms"
#define FSI_MIRROR_DIVERGENCES "/divergences"
#define FSI_MIRROR_SKIPPED "/skipped"
#define FSI_MIRROR_LOADS "/loads"
#define FSI_MIRROR_ENDPOINT "/endpoint"
#define FSI_MIRROR_ERROR "/error"
#define FSI_MIRROR_STATE "/state"

#define FSI_MIRROR_FOLLOWING "following"
/* Only a delete works in a store that is full, so a state that is missing means this too. */
#define FSI_MIRROR_FULL "full"

#endif
