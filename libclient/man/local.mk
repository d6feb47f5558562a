dist_man_MANS += libclient/man/libfsclient.3

# One page describes the library, and each function's name leads to it.
nodist_man3_MANS = fs_add.3 fs_add_ttl.3 fs_cas.3 fs_client_vector.3 fs_connect.3 \
	fs_connect_explained.3 \
	fs_cursor_close.3 fs_cursor_next.3 fs_cursor_open.3 fs_cursor_seek.3 fs_cursor_ttl.3 \
	fs_delete.3 fs_delete_if.3 fs_disconnect.3 fs_expire.3 fs_get.3 fs_get_many.3 fs_incr.3 \
	fs_incr_ttl.3 fs_key_from_double.3 fs_key_from_i64.3 fs_key_from_u64.3 fs_key_to_double.3 \
	fs_key_to_i64.3 fs_key_to_u64.3 fs_map_close.3 fs_map_drop.3 fs_map_flags.3 fs_map_open.3 \
	fs_put.3 fs_put_ttl.3 fs_strerror.3 fs_ttl.3 fs_view.3 \
	fs_delete_range.3 fs_map_list.3 fs_map_replace.3 fs_map_set_limit.3 fs_map_stat.3 fs_pop.3 \
	fs_take.3 fs_wait.3
CLEANFILES += $(nodist_man3_MANS)

$(nodist_man3_MANS):
	$(AM_V_at)echo '.so man3/libfsclient.3' >$@
