--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: sidegate_counters; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_counters (
    name text NOT NULL,
    hits bigint NOT NULL,
    ends_at bigint NOT NULL
);


--
-- Name: sidegate_credentials; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_credentials (
    id text NOT NULL,
    kind text NOT NULL,
    digest text NOT NULL,
    name text NOT NULL,
    subject text NOT NULL,
    tenant text NOT NULL,
    details text NOT NULL,
    parent_id text NOT NULL,
    family text NOT NULL,
    created_at bigint NOT NULL,
    ends_at bigint NOT NULL,
    state bigint NOT NULL,
    last_used_at bigint NOT NULL,
    revision bigint NOT NULL
);


--
-- Name: sidegate_events; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_events (
    revision bigint NOT NULL,
    at bigint NOT NULL,
    actor text NOT NULL,
    address text NOT NULL,
    request_id text NOT NULL,
    action text NOT NULL,
    tenant text NOT NULL,
    target text NOT NULL,
    subject text NOT NULL,
    details text NOT NULL
);


--
-- Name: sidegate_members; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_members (
    tenant text NOT NULL,
    subject text NOT NULL,
    roles text NOT NULL
);


--
-- Name: sidegate_revocations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_revocations (
    authenticator text NOT NULL,
    claim text NOT NULL,
    value text NOT NULL,
    revoked_at bigint NOT NULL,
    ends_at bigint NOT NULL,
    revision bigint NOT NULL
);


--
-- Name: sidegate_schema; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_schema (
    version bigint NOT NULL
);


--
-- Name: sidegate_state; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_state (
    instance text NOT NULL,
    revision bigint NOT NULL,
    collected bigint NOT NULL
);


--
-- Name: sidegate_tenants; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sidegate_tenants (
    id text NOT NULL,
    first_seen_at bigint NOT NULL
);


--
-- Data for Name: sidegate_counters; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_counters VALUES ('137ccaf73998dc317396006562db272214d6b9364809ad978ceb949bc60401bb', 1, 1797572769);
INSERT INTO public.sidegate_counters VALUES ('238743992c7d04910eaf87528d658c57568a58089632da6bea3673f930dc2cab', 3, 1797572769);
INSERT INTO public.sidegate_counters VALUES ('731e7b66a35e441368988cbdfa4abc4f8f05307768b20990d2103a257e0b5dd7', 2, 1797572769);
INSERT INTO public.sidegate_counters VALUES ('df815c2a921655b43718db9da4085b1042780ffc2dfe2f2168c2303232bd8a7b', 2, 1797572769);
INSERT INTO public.sidegate_counters VALUES ('faede9de6bda5aab1dce4a9dffeaefe7c3fd2a339be641ee5933734443330f5d', 2, 1797572769);
INSERT INTO public.sidegate_counters VALUES ('7994ad206a0a507d21219ab384c8af321d87b828a61195f0a2feba7f36a4f7ac', 1, 1797572769);
INSERT INTO public.sidegate_counters VALUES ('1895958cfc595a9ac05be06597cc68ee2a1d582bd5b0ec9fe510fc87472455e1', 1, 1797572770);
INSERT INTO public.sidegate_counters VALUES ('4d3f67e6a39bb96cf009829b7d5ae9f42b031706b7b4fd72018f4ef402f1366e', 1, 1797572770);
INSERT INTO public.sidegate_counters VALUES ('194ab888a3de16432dcc3f7926e7e0ab093bf6156cf54da23dacaa6491ef218f', 6, 4908145568);
INSERT INTO public.sidegate_counters VALUES ('dea6a4b3967abf3169cf44057bd5931634221e418f2cf095f6d3cf29e4fb3296', 1, 4951172705);
INSERT INTO public.sidegate_counters VALUES ('8aefc4aed66a47030d8525b905988ad28a390adc2a693ba3e21347d3d05adc94', 1, 4908145568);


--
-- Data for Name: sidegate_credentials; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_credentials VALUES ('key_901895600859d8134f6e', 'key', '34195d61b2e00aede71979d83f7f2eb153f6646d29800240264b68ffe58f96a8', 'zoë''s', 'key_901895600859d8134f6e', 'acme', '{"roles":["member"]}', '', 'key_901895600859d8134f6e', 1797572699, 9223372036854775807, 0, 1797572699, 1);
INSERT INTO public.sidegate_credentials VALUES ('key_05f163fcad41c8bf6762', 'key', '4d5a5b4c4c5b3019576bef0aa13a59146550c7a4bf9309f7632bd7f949c73f07', 'viewer', 'key_05f163fcad41c8bf6762', 'globex', '{"roles":["viewer"]}', '', 'key_05f163fcad41c8bf6762', 1797572699, 4951172699, 0, 0, 8);
INSERT INTO public.sidegate_credentials VALUES ('key_fe7d50b1c6927f22ed17', 'key', 'fbbf53ce858bed05d3d0bfa7528c47c5160dac8eb13b13b478fc8d608ce2a257', 'limited', 'key_fe7d50b1c6927f22ed17', 'acme', '{"roles":["member"],"limit":["orders:read"]}', '', 'key_fe7d50b1c6927f22ed17', 1797572700, 9223372036854775807, 0, 0, 9);
INSERT INTO public.sidegate_credentials VALUES ('key_eaf8753f3a479a10adef', 'key', '93914d67ead407663e138c6de6b13d4bddfb1ab3c025e5385bab065cee46ea0e', 'overlapping', 'key_e3cacd784cd8482cc79c', 'acme', '{"roles":["member"]}', '', 'key_eaf8753f3a479a10adef', 1797572700, 9223372036854775807, 0, 0, 11);
INSERT INTO public.sidegate_credentials VALUES ('key_e3cacd784cd8482cc79c', 'key', '782669909cf9378fa798e09a882bdada18e17a3949fac77e67b1e426af0f489b', 'overlapping', 'key_e3cacd784cd8482cc79c', 'acme', '{"roles":["member"]}', '', 'key_e3cacd784cd8482cc79c', 1797572700, 4951172700, 1, 0, 11);
INSERT INTO public.sidegate_credentials VALUES ('key_30f9acd84ebdd47252c0', 'key', 'd6622a00a235c2187426bfcdf629caf9867af644785bc063b46fcc30347816d4', 'rotated', 'key_39518c7ac0d23af3eff5', 'acme', '{"roles":["member"]}', '', 'key_30f9acd84ebdd47252c0', 1797572700, 9223372036854775807, 0, 0, 13);
INSERT INTO public.sidegate_credentials VALUES ('key_39518c7ac0d23af3eff5', 'key', 'dcfb493355326f5c1a317401f949b4a3d98af19870b65a5231689190d9937328', 'rotated', 'key_39518c7ac0d23af3eff5', 'acme', '{"roles":["member"]}', '', 'key_39518c7ac0d23af3eff5', 1797572700, 1797572700, 2, 0, 13);
INSERT INTO public.sidegate_credentials VALUES ('auth_3918244d3b6254d2da98', 'auth', '73917411bcbca55934a3f834f5755e4805ba490152772fc7155f98e2da04150f', 'root', 'secret_9fdfb414133ad48882bd', 'acme', '{"roles":["member"],"limit":["orders:read"],"depth":1}', 'secret_9fdfb414133ad48882bd', 'secret_9fdfb414133ad48882bd', 1797572701, 9223372036854775807, 0, 0, 16);
INSERT INTO public.sidegate_credentials VALUES ('auth_f380e276ea0c9b171e10', 'auth', '44217036190e4e21f71b2613134c71e77b502ff4705dfaa2b283bfdfc77b55f8', 'root', 'secret_9fdfb414133ad48882bd', 'acme', '{"roles":["member"],"limit":[{"permission":"files","scope":{"bucket":"logs"}}],"depth":1}', 'secret_9fdfb414133ad48882bd', 'secret_9fdfb414133ad48882bd', 1797572701, 9223372036854775807, 0, 0, 17);
INSERT INTO public.sidegate_credentials VALUES ('auth_7f2726d6b683360cc461', 'auth', '28b73851d281b601148d2e7c7cc70241f1b1ffab606a0c8ae5e33bdfeaf00b08', 'root', 'secret_9fdfb414133ad48882bd', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":1}', 'secret_9fdfb414133ad48882bd', 'secret_9fdfb414133ad48882bd', 1797572701, 9223372036854775807, 0, 1797572701, 18);
INSERT INTO public.sidegate_credentials VALUES ('secret_9fdfb414133ad48882bd', 'secret', '87a8988914ac60443f640577736ec2f527509fb97766c8b6a2ae32ab3143bdd9', 'root', 'secret_9fdfb414133ad48882bd', 'acme', '{"roles":["member"]}', '', 'secret_9fdfb414133ad48882bd', 1797572701, 9223372036854775807, 0, 1797572701, 15);
INSERT INTO public.sidegate_credentials VALUES ('auth_8764ea5387c9cee041ac', 'auth', '65df08916771ae2cde64e03ef295853c0cc4f9a498738ca7cba626dc8e274400', 'root', 'secret_9fdfb414133ad48882bd', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":4}', 'auth_d2d40bd928116c6e089a', 'secret_9fdfb414133ad48882bd', 1797572701, 9223372036854775807, 0, 1797572701, 21);
INSERT INTO public.sidegate_credentials VALUES ('auth_66d32ac402c2be7ca9bd', 'auth', '3c018b6ae3b7e0e519c465b089a28cbd59ddbacf082cd03110d4883918eb1148', 'root', 'secret_9fdfb414133ad48882bd', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":2}', 'auth_7f2726d6b683360cc461', 'secret_9fdfb414133ad48882bd', 1797572701, 9223372036854775807, 0, 1797572701, 19);
INSERT INTO public.sidegate_credentials VALUES ('auth_4decdec6e265d4ecb635', 'auth', 'd37e9a92fb5547b77b3836f5565ec60d8f5f68647b3bd385e9d920ffc6d0d90e', 'root', 'secret_9fdfb414133ad48882bd', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":6}', 'auth_5da03dd4f99cb2dea2aa', 'secret_9fdfb414133ad48882bd', 1797572701, 9223372036854775807, 0, 1797572701, 23);
INSERT INTO public.sidegate_credentials VALUES ('auth_5da03dd4f99cb2dea2aa', 'auth', '267c750213d64d7270eb83285d7ea8e773935b0d9c363bc7f0818dd3b535ec00', 'root', 'secret_9fdfb414133ad48882bd', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":5}', 'auth_8764ea5387c9cee041ac', 'secret_9fdfb414133ad48882bd', 1797572701, 9223372036854775807, 0, 1797572701, 22);
INSERT INTO public.sidegate_credentials VALUES ('auth_d2d40bd928116c6e089a', 'auth', '0e45c9d50bac619c2b3671fa8ae472afca26bcf2d4b280c0282aa45cd2102ef8', 'root', 'secret_9fdfb414133ad48882bd', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":3}', 'auth_66d32ac402c2be7ca9bd', 'secret_9fdfb414133ad48882bd', 1797572701, 9223372036854775807, 0, 1797572701, 20);
INSERT INTO public.sidegate_credentials VALUES ('auth_de36d2f854ef9e0b22db', 'auth', 'f1df80046eaf94b0738a353e26caf0d4f21ce8395247219b57816c097a317a0a', 'root', 'secret_9fdfb414133ad48882bd', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":8}', 'auth_d3e45973a74b7eb0b92f', 'secret_9fdfb414133ad48882bd', 1797572701, 9223372036854775807, 0, 0, 26);
INSERT INTO public.sidegate_credentials VALUES ('secret_d652667e055250f3c83a', 'secret', '336d9aa722a31cb4d57bffd37f7054559b872d7a95e80c0800a36e15e482d494', 'overlapping', 'secret_8f8f2ae50fb5f4b26009', 'acme', '{"roles":["member"]}', '', 'secret_d652667e055250f3c83a', 1797572702, 9223372036854775807, 0, 0, 29);
INSERT INTO public.sidegate_credentials VALUES ('auth_ae7adfc8798fddc5fda4', 'auth', '9bda62bb8483f07fd9c296a477e9941d95d968405f5a809b7e9807e70a24e38f', 'overlapping', 'secret_8f8f2ae50fb5f4b26009', 'acme', '{"roles":["member"],"limit":["orders:read"],"depth":1}', 'secret_8f8f2ae50fb5f4b26009', 'secret_8f8f2ae50fb5f4b26009', 1797572701, 4951172701, 0, 0, 29);
INSERT INTO public.sidegate_credentials VALUES ('auth_d3e45973a74b7eb0b92f', 'auth', '0fb37e0e7bfbac003ca3894a6b834df28b28054008db3001252ea8f592c7f458', 'root', 'secret_9fdfb414133ad48882bd', 'acme', '{"roles":["member"],"limit":["auth.create","orders:read"],"depth":7}', 'auth_4decdec6e265d4ecb635', 'secret_9fdfb414133ad48882bd', 1797572701, 9223372036854775807, 0, 1797572701, 24);
INSERT INTO public.sidegate_credentials VALUES ('secret_8f8f2ae50fb5f4b26009', 'secret', '4864b6e1f9a3e8aadd99890789d5e83a00b0d52854fcfdfd843092c88fa2230a', 'overlapping', 'secret_8f8f2ae50fb5f4b26009', 'acme', '{"roles":["member"]}', '', 'secret_8f8f2ae50fb5f4b26009', 1797572701, 4951172701, 1, 1797572701, 29);
INSERT INTO public.sidegate_credentials VALUES ('lease_d8b3c2093ebdebb62098', 'lease', 'd4437a1310e8818734739d0a58846586b9285eef321d9594e76435b153a0c23d', 'idp', 'dana', 'acme', '{"roles":["viewer","member"],"binding":{"id":"namesake","org":"acme"},"renewable_until":4951172702}', '', '0675d374c533f7c3ab4b88df8fc5f9d73993127a18cab3c2b8b1e74b9f369ee8', 1797572702, 4951172702, 0, 0, 37);
INSERT INTO public.sidegate_credentials VALUES ('key_b2e1444253d4cf0f2ace', 'key', '83d0b853db47bea3edd4afa3d0ca5e9a4d1a61a2ec6e268d10f0a032910dda47', 'revoked', 'key_b2e1444253d4cf0f2ace', 'acme', '{"roles":["member"]}', '', 'key_b2e1444253d4cf0f2ace', 1797572701, 4908145508, 2, 0, 104);
INSERT INTO public.sidegate_credentials VALUES ('auth_fa73332d096d4694600d', 'auth', '1b04608b62e05b7af495078a0134dcca7e955d737545862b12dc975fbb9287ff', 'revoked', 'secret_803de27b12765a149eff', 'acme', '{"roles":["member"],"limit":["orders:read"],"depth":1}', 'secret_803de27b12765a149eff', 'secret_803de27b12765a149eff', 1797572702, 4908145508, 2, 0, 105);
INSERT INTO public.sidegate_credentials VALUES ('lease_cea751adba0a49b0e659', 'lease', '0380a373e09e7c07bdbae2686a046474344bdfe9827aac5daa3939e703b6f121', 'keys', 'keys:key_6fb31a1b0e32b64394ac', 'acme', '{"roles":["viewer","member"],"binding":{"id":"renewed","org":"acme"},"renewable_until":4951172702}', 'key_6fb31a1b0e32b64394ac', 'f12bce9cbb2408a9d9ea47989647595e9ead4ac3c44ce7179f356a7780d48b80', 1797572702, 4951172702, 0, 0, 35);
INSERT INTO public.sidegate_credentials VALUES ('lease_4741aa4a12a2d722f3bc', 'lease', '08b07bd6121181f6b7bab039277316b95991824300571c6226bd0c5d2755c7ec', 'dev', 'dana', 'acme', '{"roles":["viewer","member"],"binding":{"id":"static","org":"acme"},"renewable_until":4951172702,"starter_is_irrevocable":true}', '', '2ab59fa9a5d7fd1e233fc920c42c8d4120fade7658fffdecfa6eaaba90ba0aef', 1797572702, 4951172702, 0, 0, 38);
INSERT INTO public.sidegate_credentials VALUES ('session_a6bc8c979c2d194030c3', 'session', '074dd1db6d4fa4d5fd7f4fcab9295615dc53557a726ff983f17bd1c33c249774', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_a6bc8c979c2d194030c3', 1797572704, 4951172704, 0, 0, 59);
INSERT INTO public.sidegate_credentials VALUES ('dc_da028a3db1364f82636e', 'dc', '4912773f19824e8928abbf6056b753018c3f82d83cc8c4df3576802d3c1e62ce', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', '7ff57dc80ccead7c3c854487c0a63c6181d40f6810f4698c159fabc7eefc56da', 1797572704, 4951172704, 1, 0, 62);
INSERT INTO public.sidegate_credentials VALUES ('rt_9a6d3154d6261910d772', 'rt', '175d90cb906578be3537a5591b7ffa816e2e89012e80df5be28b934d5f1ce407', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_2f1099e198d1561c22b7', 1797572704, 4951172704, 0, 0, 69);
INSERT INTO public.sidegate_credentials VALUES ('dc_bf46c46c8667356f7686', 'dc', 'a3db670af141329047d704310a6177fd2381c836036f3af484d09dc99f3026f9', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', 'af07931738d3a7a7157e7f2430f9b7d068e48f1bca2bda0e554f5885a670fc12', 1797572704, 4951172704, 1, 0, 72);
INSERT INTO public.sidegate_credentials VALUES ('session_d21e02f1ac014c75f67a', 'session', '17a0ce1c14b2ea15ab7449ee5ac33f07f3fb9ce668e2c227134c67dfb45cd015', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_d21e02f1ac014c75f67a', 1797572704, 4951172704, 0, 0, 74);
INSERT INTO public.sidegate_credentials VALUES ('dc_b2bfc0123930442d99b7', 'dc', '644db1ca3a787a690f40190d1eb52ba7c82a28a961c658e6700fb58607e9bfb2', 'laptop', 'dc_b2bfc0123930442d99b7', '', '{"client_id":"cli"}', '', '8a90440ea66cca584da3fd648eafb2c9dbd966cebf56a6318147de50092a6f39', 1797572704, 4951172704, 0, 0, 75);
INSERT INTO public.sidegate_credentials VALUES ('dc_dab1af1bd028a34f3fee', 'dc', '43ae697e257d93dddd87df70fd0f339f1df9d7c348f367058826229840ca1878', 'laptop', 'dc_dab1af1bd028a34f3fee', '', '{"client_id":"cli"}', '', '2d25f25100639fe237ef52521a742cdbf9db435e56cdd3cdf662f978f888dcd2', 1797572705, 4951172705, 0, 0, 76);
INSERT INTO public.sidegate_credentials VALUES ('dc_53aa997a70af278d7c83', 'dc', '885ef4411bd3c63e210d6d35f5ad01d3b65d4d123c3a54ba132c79460b660f90', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', '27df28763a13c69fc2fcb415624747314471ece28680ffd40eff3ba5077164e7', 1797572705, 4951172705, 0, 0, 80);
INSERT INTO public.sidegate_credentials VALUES ('dc_c8bf9eca75d07b5509fa', 'dc', '19f76617fd6d1e7d66747b936e0ea05be939fdbbab036290979588d2af7de320', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":false}', '', 'c5cf7bc0f85070d2be75a803521ab8f516f2e2e30b6d3d263ef07274ac40eefb', 1797572705, 4951172705, 0, 0, 81);
INSERT INTO public.sidegate_credentials VALUES ('dc_e0ae1726454d6fdfaa1a', 'dc', '92c48832b8a18d3fe0ed6923c02e0f624123505f5c3934845e5553d595b2c564', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', 'ae0f4bbac7ae0ed8867393249a8377bd84a445e40504afa75cfbdc8f433e46d7', 1797572705, 4951172705, 1, 0, 83);
INSERT INTO public.sidegate_credentials VALUES ('session_c32d521b7651598bf79a', 'session', '870c25185e2ca848358e204992e96398ebe1a43d5e3dfb2150b7e96919cfbe16', '', 'user:carol', '', '{"display_name":"Carol","email":"carol@example.com"}', '', 'session_c32d521b7651598bf79a', 1797572704, 4908145508, 2, 0, 108);
INSERT INTO public.sidegate_credentials VALUES ('at_74c769f89606a9f1193c', 'at', '6e884d0a675906b75462c3779d7761cbd00f21a834f5767690d840b1732bf3ad', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_2f1099e198d1561c22b7', 1797572704, 4908145508, 2, 0, 109);
INSERT INTO public.sidegate_credentials VALUES ('lease_895a484b183b2d159d61', 'lease', 'c6b19edacc4172d97676d9faa73b1033b3912dedd7abd510c42e14920ea0ff26', 'idp', 'ivan', 'acme', '{"roles":["viewer","member"],"binding":{"id":"own","org":"acme"},"renewable_until":4951172702,"starter_jti":"4ff9961269bf7630d32e15276569c94470174a5da79fa567c0f62251aa9a36b9"}', '', 'a86cfbb4c4663f2c5824f5395958f849e9caa32db0611b681d4e6b9130e3d5e1', 1797572702, 4951172702, 0, 0, 36);
INSERT INTO public.sidegate_credentials VALUES ('session_c3bce2a27c3ec518c408', 'session', 'b0e67acd6e2e00e8b7e73fa67a3a2ff3419c42759bd9ff8d1d9e5f7d0a7f60d9', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_c3bce2a27c3ec518c408', 1797572704, 4951172704, 0, 0, 52);
INSERT INTO public.sidegate_credentials VALUES ('at_478de64a1101f5b39501', 'at', 'da4a62a8fb366942c487cc4eeec4671b505628c2d47b21660227970d39f93101', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_da028a3db1364f82636e', 1797572704, 4951172704, 0, 0, 62);
INSERT INTO public.sidegate_credentials VALUES ('rt_17c8999b1efd7326faec', 'rt', '7da8014379e6daf772828ca4ce4bb6d2005eaef62d96f4dd4b6a6ada800ee624', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_da028a3db1364f82636e', 1797572704, 4951172704, 1, 0, 63);
INSERT INTO public.sidegate_credentials VALUES ('at_0b8236af4df9b13b9e61', 'at', '515cdf0a3aec840ca1a7a3de1cb349d43e625897a8caad47bd3934e6f6c1697b', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_da028a3db1364f82636e', 1797572704, 4951172704, 0, 0, 63);
INSERT INTO public.sidegate_credentials VALUES ('rt_1ae4b5dac072ee76d693', 'rt', 'cc42f446ab3994d8c227aae08a5c97f6f672bf016e08636b57b5f61b15a89c6d', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_da028a3db1364f82636e', 1797572704, 4951172704, 0, 0, 63);
INSERT INTO public.sidegate_credentials VALUES ('dc_5044acc41e5ff61870ea', 'dc', '598d00dc4ccb1a104816d4583967f8be551fb9f19e74a1c9b1330ab26e1c5780', 'laptop', 'user:alice', '', '{"limit":["orders:read"],"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', '2f500c22928c74f73a857cc3f215eb526aacbcf0a658f83b030491efbcb77729', 1797572704, 4951172704, 1, 0, 66);
INSERT INTO public.sidegate_credentials VALUES ('at_cc4bee5c415bfee8b472', 'at', '390892a6bef7669838c98f4191de0cd30e0ee0fa894eb125393a1a317e8f20f2', 'laptop', 'user:alice', '', '{"limit":["orders:read"],"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_5044acc41e5ff61870ea', 1797572704, 4951172704, 0, 0, 66);
INSERT INTO public.sidegate_credentials VALUES ('rt_7cfdd4e4401466d4366b', 'rt', '7265a245000157e44e1182177cc692edc7573e0eafc54ec9266323cd6a799f64', 'laptop', 'user:alice', '', '{"limit":["orders:read"],"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_5044acc41e5ff61870ea', 1797572704, 4951172704, 0, 0, 66);
INSERT INTO public.sidegate_credentials VALUES ('at_12a5ac7e0e103bc1934a', 'at', '9e877ced2c6e77907aee889a8f8518d810fb57592a8948955f7fd4fe52ae8b13', 'ci', 'client_e30c9956a69940f7856e', 'acme', '{"roles":["member"]}', 'client_e30c9956a69940f7856e', 'client_e30c9956a69940f7856e', 1797572705, 4951172705, 0, 0, 86);
INSERT INTO public.sidegate_credentials VALUES ('agt_21d8338fee82a0d9f14c', 'agt', 'b17725ed4310ab9975edae7f2e248ee6878cf65f356be371e85e581301baabb8', 'edge', 'agent_292aee37c71b23551fb1', 'acme', '{"certificate":"ylzR9UopBDq2qtu-g96A3i9kNQyIY-bRq6h3sYDbQgA"}', 'agent_d426fd2b9d1f13cb7d64', 'reg_05a8d304ca9d914c952e', 1797572707, 4951172706, 0, 0, 98);
INSERT INTO public.sidegate_credentials VALUES ('at_0dd31ae8310646fee061', 'at', 'edeeb8930f807688ea4b4cdd1086bf09254bd1c2f8bf635da128aead03d6c0c0', 'laptop', 'user:carol', '', '{"display_name":"Carol","email":"carol@example.com","client_id":"cli"}', '', 'dc_051f3bab64308f1ebc05', 1797572704, 4908145508, 2, 0, 108);
INSERT INTO public.sidegate_credentials VALUES ('rt_9a7c9352cee378549391', 'rt', '8f7ab71ae531ddb87e7e9b81bab9c87af3d82e58696aae6b2da42dfcc512e9f7', 'laptop', 'user:carol', '', '{"display_name":"Carol","email":"carol@example.com","client_id":"cli"}', '', 'dc_051f3bab64308f1ebc05', 1797572704, 4908145508, 2, 0, 108);
INSERT INTO public.sidegate_credentials VALUES ('at_2658caf4f0dfbfbfd04a', 'at', '7a6fa12ba98a51ecb79eb4ce0823308ae38674aa8df64d6d243ee7e24d4e9e1b', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_bf46c46c8667356f7686', 1797572704, 4908145508, 2, 0, 110);
INSERT INTO public.sidegate_credentials VALUES ('rt_d075be7530d3c35d919f', 'rt', '542cf3bbc06a3287660b1c82ed2fc7d160a40f02334a5d1d87b204df31ea187b', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_bf46c46c8667356f7686', 1797572704, 4908145508, 2, 0, 110);
INSERT INTO public.sidegate_credentials VALUES ('lease_7540aea3d20786c13ba6', 'lease', 'ed99cc29f358f540d277fafc0f0e8e5e04cb903295dcfd1f4b70fd6112ecac8c', 'keys', 'keys:key_6fb31a1b0e32b64394ac', 'acme', '{"roles":["viewer","member"],"binding":{"id":"ended","org":"acme"},"renewable_until":4951172702}', 'key_6fb31a1b0e32b64394ac', '3652d79494649ad1e778eb71a41ced91f42b983dbd31d8d84ca26458aa41ed4a', 1797572702, 4908145508, 2, 4908145508, 106);
INSERT INTO public.sidegate_credentials VALUES ('agt_36764f86860c87ea8005', 'agt', '7dcaa91f0c15ce9f234ddb078403a5c408affd72e4667edf76ffcf7c48b12594', 'gone', 'agent_97360e96d123d17a8dfd', 'acme', '{"certificate":"qC4NcSCl5DaIwPcvOa6ZojBYcz0MCwisWmPRxEhnRYA"}', 'agent_b4a0acb0135f1da7f49e', 'reg_b33f423a058dbffbf318', 1797572707, 4908145509, 2, 0, 122);
INSERT INTO public.sidegate_credentials VALUES ('lease_660d1645d3500b0e9004', 'lease', '24d34f44728391b48ce8ec9d3cf22d62bdbec33c130590749743cd6b57b04501', 'keys', 'keys:key_6fb31a1b0e32b64394ac', 'acme', '{"roles":["viewer","member"],"binding":{"id":"renewed","org":"acme"},"renewable_until":4951172702}', 'key_6fb31a1b0e32b64394ac', 'f12bce9cbb2408a9d9ea47989647595e9ead4ac3c44ce7179f356a7780d48b80', 1797572702, 4951172702, 1, 1797572702, 35);
INSERT INTO public.sidegate_credentials VALUES ('key_6fb31a1b0e32b64394ac', 'key', 'ac8f3c4e1012b0e90e4da7a8752610e2f7b4a03a582982aca99b648145434030', 'starter', 'key_6fb31a1b0e32b64394ac', 'acme', '{"roles":["member"]}', '', 'key_6fb31a1b0e32b64394ac', 1797572702, 9223372036854775807, 0, 1797572702, 33);
INSERT INTO public.sidegate_credentials VALUES ('session_a02ae0e670f9ad3e08ee', 'session', 'f6a7d2945fd768299da458df99d519214be3701902b89fc46bf66fbe4ad15e58', '', 'user:bob', '', '{"display_name":"Bob","email":"bob@example.com"}', '', 'session_a02ae0e670f9ad3e08ee', 1797572704, 4951172704, 0, 0, 53);
INSERT INTO public.sidegate_credentials VALUES ('dc_2f1099e198d1561c22b7', 'dc', '1d2be19bf0513aea9cccdf52adc91cfda25031965d60a67fc2a9389f48f74e90', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', '13afde26a27d0d851ba518064c32ea95363e78e5a82eeb9558574a11074d5c1d', 1797572704, 4951172704, 1, 0, 69);
INSERT INTO public.sidegate_credentials VALUES ('at_57772e93b10682853d2e', 'at', 'bf6da2767d4e52aa2c6b85ac41b5088a1833aab3fe00cd5729d3ed11ce031d07', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_e0ae1726454d6fdfaa1a', 1797572705, 4951172705, 0, 0, 83);
INSERT INTO public.sidegate_credentials VALUES ('rt_6b661e2c40dfb16270ba', 'rt', '4e37a9fd49eec27ab7faf3038568d747caba8189bf222eef07635cddb27d167e', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_e0ae1726454d6fdfaa1a', 1797572705, 4951172705, 0, 0, 83);
INSERT INTO public.sidegate_credentials VALUES ('session_a428e56835adb54325a5', 'session', 'bb97a108932bfbb76962b85e956c9524ede77f3c8e73e6ac45db08278062ddf1', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_a428e56835adb54325a5', 1797572705, 4951172705, 0, 0, 84);
INSERT INTO public.sidegate_credentials VALUES ('client_e30c9956a69940f7856e', 'client', '2c3e79b930a8b611c8e279db1e64573a89b0b8e0050d3d72cdb5bbde948ed725', 'ci', 'client_e30c9956a69940f7856e', 'acme', '{"roles":["member"]}', '', 'client_e30c9956a69940f7856e', 1797572705, 9223372036854775807, 0, 0, 85);
INSERT INTO public.sidegate_credentials VALUES ('client_f2182e6a503f081e7287', 'client', '11dca3aecaab28986b313407212ccf7b1431887ec1104ff831f76f6baf53f567', 'limited', 'client_f2182e6a503f081e7287', 'acme', '{"roles":["member"],"limit":["orders:read"]}', '', 'client_f2182e6a503f081e7287', 1797572705, 9223372036854775807, 0, 0, 87);
INSERT INTO public.sidegate_credentials VALUES ('client_11ab32c06fea889c5146', 'client', '40c6f00f4b01f48af58a155b2dfee3faa08566c200a7a10b60357de316f162f3', 'overlapping', 'client_ad1d7f1912f0fceab6e0', 'acme', '{"roles":["member"]}', '', 'client_11ab32c06fea889c5146', 1797572706, 9223372036854775807, 0, 0, 89);
INSERT INTO public.sidegate_credentials VALUES ('client_ad1d7f1912f0fceab6e0', 'client', 'ac7393aa651d5a9eb55e2f32b85fa376722f09234598eaac1db925f7698921ab', 'overlapping', 'client_ad1d7f1912f0fceab6e0', 'acme', '{"roles":["member"]}', '', 'client_ad1d7f1912f0fceab6e0', 1797572705, 4951172706, 1, 0, 89);
INSERT INTO public.sidegate_credentials VALUES ('reg_05a8d304ca9d914c952e', 'reg', 'dab81e18360ec458a253aa4b09dc711820129ee8ff62091d888d034ca1783306', 'edge', 'agent_292aee37c71b23551fb1', 'acme', '{}', '', 'reg_05a8d304ca9d914c952e', 1797572706, 4951172706, 1, 0, 93);
INSERT INTO public.sidegate_credentials VALUES ('agent_d426fd2b9d1f13cb7d64', 'agent', '46ae6b7eaa9adc16a4f71e0646168e113187500cb8e2b70ed5423fbfaac6e784', 'edge', 'agent_292aee37c71b23551fb1', 'acme', '{}', '', 'reg_05a8d304ca9d914c952e', 1797572706, 4951172706, 0, 0, 93);
INSERT INTO public.sidegate_credentials VALUES ('reg_d47aeeea67737c1877fb', 'reg', 'cbc99eefb2f47510cee8acdfceadef360a26435471a7f0d5ece6e16d7598d071', 'renewing', 'agent_734fdf1576a80f7c458b', 'acme', '{}', '', 'reg_d47aeeea67737c1877fb', 1797572706, 4951172706, 1, 0, 95);
INSERT INTO public.sidegate_credentials VALUES ('reg_4f68e03daea66717cbfc', 'reg', 'c22e7406c550a92ad45dac1daba70cbfa464e3e98e639d7eeb8f99e78a80ee08', 'waiting', 'agent_cb96fc96433e48b95eaf', 'acme', '{}', '', 'reg_4f68e03daea66717cbfc', 1797572707, 4951172707, 0, 0, 100);
INSERT INTO public.sidegate_credentials VALUES ('reg_871fc182bf01f45ef462', 'reg', '1e3c7fc227d6a40862d7f46fd6fa7152423f3786118ce2c90294dfe87135b899', 'renewed', 'agent_dc94121525c116d36ed9', 'acme', '{}', '', 'reg_871fc182bf01f45ef462', 1797572707, 4951172707, 1, 0, 102);
INSERT INTO public.sidegate_credentials VALUES ('agent_8ac886d30efc2f5d7c23', 'agent', 'c84f3b93de50f47d939ec228256f0980949169437423f3562a3f7e373487ccdf', 'renewed', 'agent_dc94121525c116d36ed9', 'acme', '{}', '', 'agent_8ac886d30efc2f5d7c23', 1797572707, 4951172707, 0, 0, 103);
INSERT INTO public.sidegate_credentials VALUES ('agent_f68f9766e87f007c04ab', 'agent', 'b5f1d53ace37325676cf4d655a8af0e17433ea81a4d4e67d04931bce4aa65c69', 'renewed', 'agent_dc94121525c116d36ed9', 'acme', '{}', '', 'reg_871fc182bf01f45ef462', 1797572707, 1797576307, 1, 0, 103);
INSERT INTO public.sidegate_credentials VALUES ('secret_803de27b12765a149eff', 'secret', '6a72d822df5b778b7e77452896f0073735291ccd36b2d51e9a9ba0e686ce4b42', 'revoked', 'secret_803de27b12765a149eff', 'acme', '{"roles":["member"]}', '', 'secret_803de27b12765a149eff', 1797572702, 4908145508, 2, 1797572702, 105);
INSERT INTO public.sidegate_credentials VALUES ('session_6085198c7f50952256d4', 'session', 'bef2a1962989fa87e1f68ab9e00fcdafd2e450c963920b45fb858613dbf352f7', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_6085198c7f50952256d4', 1797572704, 4908145508, 2, 0, 107);
INSERT INTO public.sidegate_credentials VALUES ('dc_051f3bab64308f1ebc05', 'dc', '46edda27da30420b8bf7610393a28cf252bb4101c9e972762486e8179fc6d559', 'laptop', 'user:carol', '', '{"display_name":"Carol","email":"carol@example.com","client_id":"cli","is_approved":true}', '', 'bc8af0d8055013f45e19976f743860c3e044e920890b7c129b86604c12e9021d', 1797572704, 4908145508, 2, 0, 108);
INSERT INTO public.sidegate_credentials VALUES ('at_52d0ed134e74bc5baa91', 'at', '19192fb964579ff443dd36484165b790330de64e866198043210dd115b476b8c', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_bf46c46c8667356f7686', 1797572704, 4908145508, 2, 0, 110);
INSERT INTO public.sidegate_credentials VALUES ('rt_8b109bd9a931b6f59aff', 'rt', '35dea1d97d12f3a3d7f15daae10d42a6ab6f8dc1b1e91d77d8eb97f8abd05b83', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_bf46c46c8667356f7686', 1797572704, 4908145508, 2, 0, 110);
INSERT INTO public.sidegate_credentials VALUES ('code_7245f06791ec95d1fdd8', 'code', '0499b4668ac361eaee3840d921af03e1d4833f254373ec1a9762de3ece7eafae', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"console","redirect_uri":"https://console.example/callback","code_challenge":"02U4PIMmpZ7r0tNF3lMrAOqJKHcbnufLAQRnV1INSXc"}', '', 'code_7245f06791ec95d1fdd8', 4908145508, 4908145568, 0, 0, 112);
INSERT INTO public.sidegate_credentials VALUES ('agent_8f9b7feff37bd7339fbc', 'agent', 'a1ad9e5df4cf6215efa29b9e4dbe7bc650cceb80006d3f765f6180d6bb324459', 'renewing', 'agent_734fdf1576a80f7c458b', 'acme', '{}', '', 'agent_8f9b7feff37bd7339fbc', 4908145508, 8061745508, 0, 0, 121);
INSERT INTO public.sidegate_credentials VALUES ('agent_a5824c9b1e1cf453dc32', 'agent', '1d7b14f8bb46995173b22edb48879b98895a22b55793997c680764165da84c0d', 'renewing', 'agent_734fdf1576a80f7c458b', 'acme', '{}', '', 'reg_d47aeeea67737c1877fb', 1797572707, 4908149108, 1, 0, 121);
INSERT INTO public.sidegate_credentials VALUES ('reg_b33f423a058dbffbf318', 'reg', '298417793dbc10bea065d17aa743feaf757eabda5c861df10763c2f0eeb68bb4', 'gone', 'agent_97360e96d123d17a8dfd', 'acme', '{}', '', 'reg_b33f423a058dbffbf318', 1797572707, 4908145509, 2, 0, 122);
INSERT INTO public.sidegate_credentials VALUES ('agent_b4a0acb0135f1da7f49e', 'agent', 'e8c0d4f0004c1f9e6552ae4dd99737f5ba6f478c41de9e969317a5a51646254a', 'gone', 'agent_97360e96d123d17a8dfd', 'acme', '{}', '', 'reg_b33f423a058dbffbf318', 1797572707, 4908145509, 2, 0, 122);
INSERT INTO public.sidegate_credentials VALUES ('code_5fe1fc4c25f181d8da56', 'code', '1dbb068fc633e3789e89ccaa8189956c56e6f061c24ab6421fed09faf7b0c3a0', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"console","redirect_uri":"https://console.example/callback","code_challenge":"02U4PIMmpZ7r0tNF3lMrAOqJKHcbnufLAQRnV1INSXc"}', '', 'code_5fe1fc4c25f181d8da56', 4908145508, 4908145568, 1, 0, 115);
INSERT INTO public.sidegate_credentials VALUES ('at_907fead554891b934326', 'at', '9cf3f02f643502689ba9b3195303da51460962000fb712ba314b4550b84e1b5e', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"console"}', '', 'code_5fe1fc4c25f181d8da56', 4908145508, 8061745508, 0, 0, 115);
INSERT INTO public.sidegate_credentials VALUES ('rt_228780b764796ab8c052', 'rt', '08d4232576db165203af7b6a3bd245af65d32b6634481c89d9734d0b9c86ea6e', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"console"}', '', 'code_5fe1fc4c25f181d8da56', 4908145508, 8061745508, 0, 0, 115);
INSERT INTO public.sidegate_credentials VALUES ('client_b082685a27eec4484917', 'client', 'eaf1a13117c114c9315a1a197a8f1de951d976bd23bec319be01a6272217bf8d', 'revoked', 'client_b082685a27eec4484917', 'acme', '{"roles":["member"]}', '', 'client_b082685a27eec4484917', 1797572706, 4908145508, 2, 0, 120);
INSERT INTO public.sidegate_credentials VALUES ('at_19e06e2f523bd82d6482', 'at', '4d84bbb2c9a5a304b37ce802c932354d0f5536ec774ef87bf8b148a893875779', 'revoked', 'client_b082685a27eec4484917', 'acme', '{"roles":["member"]}', 'client_b082685a27eec4484917', 'client_b082685a27eec4484917', 1797572706, 4908145508, 2, 0, 120);
INSERT INTO public.sidegate_credentials VALUES ('dc_f4c366bfbfbbdc8d6518', 'dc', '5478563444e2f693aa554c5d3c153b8a55b1e315d8d7c6b8415918d0080f6779', 'laptop', 'dc_f4c366bfbfbbdc8d6518', '', '{"client_id":"cli"}', '', '880a02957b1d1fbb76ecb5411d54b35713f2750eff2ee642bdd017d02a6f25f4', 1797572709, 1797576309, 0, 0, 123);
INSERT INTO public.sidegate_credentials VALUES ('lease_3617e821480fb2e9a93c', 'lease', '6415e29a6484270fbdbd8baa6e6e0409a76c1c68ffb3597eaadb1d089648f662', 'keys', 'keys:key_1ea08963951535ae0bac', 'acme', '{"roles":["viewer","member"],"binding":{"id":"abandoned","org":"acme"},"renewable_until":1797576309}', 'key_1ea08963951535ae0bac', '5f0a6cfc462f4d6a0cd05081c37079ad37259474fc6c0bd05be8ed8a7917101e', 1797572709, 1797576309, 0, 0, 126);
INSERT INTO public.sidegate_credentials VALUES ('session_f265021b89e4d304d230', 'session', '4869529de640292ba75780fa5a6356ad0d0c5b6daae070e69c5607e7bcef4815', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com"}', '', 'session_f265021b89e4d304d230', 1797572709, 1797576309, 0, 0, 127);
INSERT INTO public.sidegate_credentials VALUES ('key_1ea08963951535ae0bac', 'key', '26e70a387425cf5bd2bf6cdbdb501806c40cd0a93ff8cb0765f4d8fdaebebe58', 'expired', 'key_1ea08963951535ae0bac', 'acme', '{"roles":["member"]}', '', 'key_1ea08963951535ae0bac', 1797572709, 1797576309, 0, 1797572709, 124);
INSERT INTO public.sidegate_credentials VALUES ('dc_714a83a907e9095bfb6c', 'dc', 'b1878b62ad85c475d09e52ef9c910fbec9f7b95ac6f972142233b33a9ad3b03c', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli","is_approved":true}', '', 'cee8e3eb0f748745a2c3de264675d8c379784b2a9763eaa25739ab34175a2ce2', 1797572709, 1797576309, 1, 0, 132);
INSERT INTO public.sidegate_credentials VALUES ('at_057710d475d2a947088e', 'at', 'db5ead644d3ed9d356d7b6b1e2879a89377ba10edd16c3e4a07fa3e7fc81cebf', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_714a83a907e9095bfb6c', 1797572709, 1797576309, 0, 0, 132);
INSERT INTO public.sidegate_credentials VALUES ('rt_91e1590a0e73f2c88853', 'rt', '1382263ee74df4e4fedcf2dff099e929632ad0f182cb237a6d02a94579bfac39', 'laptop', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"cli"}', '', 'dc_714a83a907e9095bfb6c', 1797572709, 1797576309, 0, 0, 132);
INSERT INTO public.sidegate_credentials VALUES ('reg_118132ff47433fb3ce8d', 'reg', '18f0d926a3512617f85619896a8ccdefaf12b35eabaaeb13fe54e82666b5e89d', 'expired', 'agent_40d629235d6b1b97afe5', 'acme', '{}', '', 'reg_118132ff47433fb3ce8d', 1797572709, 1797576309, 1, 0, 138);
INSERT INTO public.sidegate_credentials VALUES ('agent_0e4bd0db0094c5841fb2', 'agent', '2b2ddd0d2199b27d3b835ca2632795b79d50f3a9677fdf7875be4acd902e8710', 'expired', 'agent_40d629235d6b1b97afe5', 'acme', '{}', '', 'reg_118132ff47433fb3ce8d', 1797572710, 1797576310, 0, 0, 138);
INSERT INTO public.sidegate_credentials VALUES ('auth_cc1fefde5116246ba9d7', 'auth', '3ce4844e27b9731e267b1c0364d4a596bad8cfcfa15803ee1afbdf1c7150a352', 'expired', 'secret_33e527fea589e29a280f', 'acme', '{"roles":["member"],"limit":["orders"],"depth":1}', 'secret_33e527fea589e29a280f', 'secret_33e527fea589e29a280f', 1797572710, 1797576309, 0, 0, 139);
INSERT INTO public.sidegate_credentials VALUES ('agt_e74af6a922acba257ee6', 'agt', 'e36371e5d53b750d99c64fdbc04dac6e009dfa328f2323e0f0b4ef87cc4e4a80', 'expired', 'agent_40d629235d6b1b97afe5', 'acme', '{"certificate":"B2WiyshuFFicN92SaVA_ZB5zqRbpEwX5hTb3HmnaBdE"}', 'agent_0e4bd0db0094c5841fb2', 'reg_118132ff47433fb3ce8d', 1797572710, 1797576310, 0, 0, 140);
INSERT INTO public.sidegate_credentials VALUES ('code_46a78da25e08aadeff73', 'code', '1f742b886c2b78c997f4bfd5959ade6fe185f0d575277de6fd6ab1d55d2bcc7d', '', 'user:alice', '', '{"display_name":"Alice","email":"alice@example.com","client_id":"console","redirect_uri":"https://console.example/callback","code_challenge":"02U4PIMmpZ7r0tNF3lMrAOqJKHcbnufLAQRnV1INSXc"}', '', 'code_46a78da25e08aadeff73', 1797572710, 1797572770, 0, 0, 141);
INSERT INTO public.sidegate_credentials VALUES ('secret_33e527fea589e29a280f', 'secret', '5fe08fe7686290c3b062abdcdb75eac6a5c8a1b8996f192745b1f74818327023', 'expired', 'secret_33e527fea589e29a280f', 'acme', '{"roles":["member"]}', '', 'secret_33e527fea589e29a280f', 1797572709, 1797576309, 0, 1797572710, 125);
INSERT INTO public.sidegate_credentials VALUES ('reg_732b938eaed6faa01315', 'reg', 'ca45be538ab9e84b5d01c97ff62da3f43c795544c51aeaf27e8296f9a4cf7291', 'late', 'agent_9007345541311cd8b081', 'acme', '{}', '', 'reg_732b938eaed6faa01315', 1797572710, 1797576310, 0, 0, 143);


--
-- Data for Name: sidegate_events; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_events VALUES (1, 1797572699, 'cli:operator', '', '', 'key.issue', 'acme', 'key_901895600859d8134f6e', 'key_901895600859d8134f6e', '{}');
INSERT INTO public.sidegate_events VALUES (8, 1797572700, 'cli:operator', '', '', 'key.issue', 'globex', 'key_05f163fcad41c8bf6762', 'key_05f163fcad41c8bf6762', '{}');
INSERT INTO public.sidegate_events VALUES (9, 1797572700, 'cli:operator', '', '', 'key.issue', 'acme', 'key_fe7d50b1c6927f22ed17', 'key_fe7d50b1c6927f22ed17', '{}');
INSERT INTO public.sidegate_events VALUES (10, 1797572700, 'cli:operator', '', '', 'key.issue', 'acme', 'key_e3cacd784cd8482cc79c', 'key_e3cacd784cd8482cc79c', '{}');
INSERT INTO public.sidegate_events VALUES (11, 1797572700, 'cli:operator', '', '', 'key.rotate', 'acme', 'key_e3cacd784cd8482cc79c', 'key_e3cacd784cd8482cc79c', '{"successor":"key_eaf8753f3a479a10adef"}');
INSERT INTO public.sidegate_events VALUES (12, 1797572700, 'cli:operator', '', '', 'key.issue', 'acme', 'key_39518c7ac0d23af3eff5', 'key_39518c7ac0d23af3eff5', '{}');
INSERT INTO public.sidegate_events VALUES (13, 1797572700, 'cli:operator', '', '', 'key.rotate', 'acme', 'key_39518c7ac0d23af3eff5', 'key_39518c7ac0d23af3eff5', '{"successor":"key_30f9acd84ebdd47252c0"}');
INSERT INTO public.sidegate_events VALUES (14, 1797572701, 'cli:operator', '', '', 'key.issue', 'acme', 'key_b2e1444253d4cf0f2ace', 'key_b2e1444253d4cf0f2ace', '{}');
INSERT INTO public.sidegate_events VALUES (15, 1797572701, 'cli:operator', '', '', 'secret.issue', 'acme', 'secret_9fdfb414133ad48882bd', 'secret_9fdfb414133ad48882bd', '{}');
INSERT INTO public.sidegate_events VALUES (16, 1797572701, 'accounts:secret_9fdfb414133ad48882bd', '', '', 'authorization.issue', 'acme', 'auth_3918244d3b6254d2da98', 'secret_9fdfb414133ad48882bd', '{}');
INSERT INTO public.sidegate_events VALUES (17, 1797572701, 'accounts:secret_9fdfb414133ad48882bd', '', '', 'authorization.issue', 'acme', 'auth_f380e276ea0c9b171e10', 'secret_9fdfb414133ad48882bd', '{}');
INSERT INTO public.sidegate_events VALUES (18, 1797572701, 'accounts:secret_9fdfb414133ad48882bd', '', '', 'authorization.issue', 'acme', 'auth_7f2726d6b683360cc461', 'secret_9fdfb414133ad48882bd', '{}');
INSERT INTO public.sidegate_events VALUES (19, 1797572701, 'accounts:secret_9fdfb414133ad48882bd', '', '', 'authorization.issue', 'acme', 'auth_66d32ac402c2be7ca9bd', 'secret_9fdfb414133ad48882bd', '{}');
INSERT INTO public.sidegate_events VALUES (20, 1797572701, 'accounts:secret_9fdfb414133ad48882bd', '', '', 'authorization.issue', 'acme', 'auth_d2d40bd928116c6e089a', 'secret_9fdfb414133ad48882bd', '{}');
INSERT INTO public.sidegate_events VALUES (21, 1797572701, 'accounts:secret_9fdfb414133ad48882bd', '', '', 'authorization.issue', 'acme', 'auth_8764ea5387c9cee041ac', 'secret_9fdfb414133ad48882bd', '{}');
INSERT INTO public.sidegate_events VALUES (22, 1797572701, 'accounts:secret_9fdfb414133ad48882bd', '', '', 'authorization.issue', 'acme', 'auth_5da03dd4f99cb2dea2aa', 'secret_9fdfb414133ad48882bd', '{}');
INSERT INTO public.sidegate_events VALUES (23, 1797572701, 'accounts:secret_9fdfb414133ad48882bd', '', '', 'authorization.issue', 'acme', 'auth_4decdec6e265d4ecb635', 'secret_9fdfb414133ad48882bd', '{}');
INSERT INTO public.sidegate_events VALUES (24, 1797572701, 'accounts:secret_9fdfb414133ad48882bd', '', '', 'authorization.issue', 'acme', 'auth_d3e45973a74b7eb0b92f', 'secret_9fdfb414133ad48882bd', '{}');
INSERT INTO public.sidegate_events VALUES (26, 1797572701, 'accounts:secret_9fdfb414133ad48882bd', '', '', 'authorization.issue', 'acme', 'auth_de36d2f854ef9e0b22db', 'secret_9fdfb414133ad48882bd', '{}');
INSERT INTO public.sidegate_events VALUES (27, 1797572701, 'cli:operator', '', '', 'secret.issue', 'acme', 'secret_8f8f2ae50fb5f4b26009', 'secret_8f8f2ae50fb5f4b26009', '{}');
INSERT INTO public.sidegate_events VALUES (28, 1797572701, 'accounts:secret_8f8f2ae50fb5f4b26009', '', '', 'authorization.issue', 'acme', 'auth_ae7adfc8798fddc5fda4', 'secret_8f8f2ae50fb5f4b26009', '{}');
INSERT INTO public.sidegate_events VALUES (29, 1797572702, 'cli:operator', '', '', 'secret.rotate', 'acme', 'secret_8f8f2ae50fb5f4b26009', 'secret_8f8f2ae50fb5f4b26009', '{"successor":"secret_d652667e055250f3c83a"}');
INSERT INTO public.sidegate_events VALUES (31, 1797572702, 'cli:operator', '', '', 'secret.issue', 'acme', 'secret_803de27b12765a149eff', 'secret_803de27b12765a149eff', '{}');
INSERT INTO public.sidegate_events VALUES (32, 1797572702, 'accounts:secret_803de27b12765a149eff', '', '', 'authorization.issue', 'acme', 'auth_fa73332d096d4694600d', 'secret_803de27b12765a149eff', '{}');
INSERT INTO public.sidegate_events VALUES (33, 1797572702, 'cli:operator', '', '', 'key.issue', 'acme', 'key_6fb31a1b0e32b64394ac', 'key_6fb31a1b0e32b64394ac', '{}');
INSERT INTO public.sidegate_events VALUES (41, 1797572702, 'cli:operator', '', '', 'jti.revoke', '', 'everywhere', '', '{"authenticator":null}');
INSERT INTO public.sidegate_events VALUES (42, 1797572702, 'cli:operator', '', '', 'jti.revoke', '', 'at-idp', '', '{"authenticator":"idp"}');
INSERT INTO public.sidegate_events VALUES (43, 1797572703, 'cli:operator', '', '', 'subject.revoke', '', 'mallory', 'mallory', '{"authenticator":null}');
INSERT INTO public.sidegate_events VALUES (44, 1797572703, 'cli:operator', '', '', 'subject.revoke', '', 'oscar', 'oscar', '{"authenticator":"idp"}');
INSERT INTO public.sidegate_events VALUES (46, 1797572703, 'cli:operator', '', '', 'member.set', 'acme', 'user:alice', 'user:alice', '{"roles":["viewer"]}');
INSERT INTO public.sidegate_events VALUES (47, 1797572703, 'cli:operator', '', '', 'member.set', 'acme', 'user:alice', 'user:alice', '{"roles":["member"]}');
INSERT INTO public.sidegate_events VALUES (48, 1797572703, 'cli:operator', '', '', 'member.set', 'globex', 'user:alice', 'user:alice', '{"roles":["viewer","agent"]}');
INSERT INTO public.sidegate_events VALUES (49, 1797572703, 'cli:operator', '', '', 'member.set', 'acme', 'user:bob', 'user:bob', '{"roles":["member"]}');
INSERT INTO public.sidegate_events VALUES (50, 1797572703, 'cli:operator', '', '', 'member.remove', 'acme', 'user:bob', 'user:bob', '{}');
INSERT INTO public.sidegate_events VALUES (51, 1797572703, 'cli:operator', '', '', 'member.set', 'acme', 'user:carol', 'user:carol', '{"roles":["member"]}');
INSERT INTO public.sidegate_events VALUES (52, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9db38c1927c7b29df', 'session.issue', '', 'session_c3bce2a27c3ec518c408', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (53, 1797572704, 'user:bob', '127.0.0.1', '18d2e3bf067430d90777fb838b6177e6', 'session.issue', '', 'session_a02ae0e670f9ad3e08ee', 'user:bob', '{}');
INSERT INTO public.sidegate_events VALUES (54, 1797572704, 'user:carol', '127.0.0.1', '18d2e3bf067430d90f1e4cd09e089858', 'session.issue', '', 'session_c32d521b7651598bf79a', 'user:carol', '{}');
INSERT INTO public.sidegate_events VALUES (55, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d963c9c7bcadae9240', 'session.issue', '', 'session_6085198c7f50952256d4', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (57, 1797572704, 'user:carol', '127.0.0.1', '18d2e3bf067430d9aacc606113d33371', 'device.approve', '', 'dc_051f3bab64308f1ebc05', 'user:carol', '{}');
INSERT INTO public.sidegate_events VALUES (58, 1797572704, 'user:carol', '127.0.0.1', '18d2e3bf067430d9586db2c9c154ac34', 'access_token.issue', '', 'at_0dd31ae8310646fee061', 'user:carol', '{}');
INSERT INTO public.sidegate_events VALUES (58, 1797572704, 'user:carol', '127.0.0.1', '18d2e3bf067430d9586db2c9c154ac34', 'refresh_token.issue', '', 'rt_9a7c9352cee378549391', 'user:carol', '{}');
INSERT INTO public.sidegate_events VALUES (59, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9febcdf1086d04dd8', 'session.issue', '', 'session_a6bc8c979c2d194030c3', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (61, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9465cb8f8cfa34f22', 'device.approve', '', 'dc_da028a3db1364f82636e', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (62, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9f457ae336cef3e36', 'access_token.issue', '', 'at_478de64a1101f5b39501', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (62, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9f457ae336cef3e36', 'refresh_token.issue', '', 'rt_17c8999b1efd7326faec', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (63, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9c7e97d431ec3d8c2', 'access_token.issue', '', 'at_0b8236af4df9b13b9e61', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (63, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9c7e97d431ec3d8c2', 'refresh_token.issue', '', 'rt_1ae4b5dac072ee76d693', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (65, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d90fc952f853878796', 'device.approve', '', 'dc_5044acc41e5ff61870ea', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (66, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d92ed30728e32b8a71', 'access_token.issue', '', 'at_cc4bee5c415bfee8b472', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (66, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d92ed30728e32b8a71', 'refresh_token.issue', '', 'rt_7cfdd4e4401466d4366b', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (68, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d94b4dfd328cf799fe', 'device.approve', '', 'dc_2f1099e198d1561c22b7', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (69, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d95288e23695e4e825', 'access_token.issue', '', 'at_74c769f89606a9f1193c', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (69, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d95288e23695e4e825', 'refresh_token.issue', '', 'rt_9a6d3154d6261910d772', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (71, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9516a50726916030e', 'device.approve', '', 'dc_bf46c46c8667356f7686', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (73, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9df92b28aab85f11d', 'access_token.issue', '', 'at_52d0ed134e74bc5baa91', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (73, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9df92b28aab85f11d', 'refresh_token.issue', '', 'rt_8b109bd9a931b6f59aff', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (91, 1797572706, 'client_b082685a27eec4484917', '127.0.0.1', '18d2e3bf067430d952f7bbf1eacc93de', 'access_token.issue', 'acme', 'at_19e06e2f523bd82d6482', 'client_b082685a27eec4484917', '{}');
INSERT INTO public.sidegate_events VALUES (95, 1797572707, 'agent_734fdf1576a80f7c458b', '127.0.0.1', '18d2e3bf067430d9ee5c44f05ef771f3', 'agent.issue', 'acme', 'agent_a5824c9b1e1cf453dc32', 'agent_734fdf1576a80f7c458b', '{}');
INSERT INTO public.sidegate_events VALUES (103, 1797572707, 'agent_dc94121525c116d36ed9', '127.0.0.1', '18d2e3bf067430d9d426dbea9fa544f7', 'agent.rotate', 'acme', 'agent_f68f9766e87f007c04ab', 'agent_dc94121525c116d36ed9', '{"successor":"agent_8ac886d30efc2f5d7c23"}');
INSERT INTO public.sidegate_events VALUES (72, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9b6629a721c07d890', 'access_token.issue', '', 'at_2658caf4f0dfbfbfd04a', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (72, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9b6629a721c07d890', 'refresh_token.issue', '', 'rt_d075be7530d3c35d919f', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (86, 1797572705, 'client_e30c9956a69940f7856e', '127.0.0.1', '18d2e3bf067430d9e2d0ccd8a7f44b27', 'access_token.issue', 'acme', 'at_12a5ac7e0e103bc1934a', 'client_e30c9956a69940f7856e', '{}');
INSERT INTO public.sidegate_events VALUES (98, 1797572707, 'agent_292aee37c71b23551fb1', '127.0.0.1', '18d2e3bf067430d94ffb090b6b6c9465', 'agent_token.issue', 'acme', 'agt_21d8338fee82a0d9f14c', 'agent_292aee37c71b23551fb1', '{}');
INSERT INTO public.sidegate_events VALUES (99, 1797572707, 'agent_97360e96d123d17a8dfd', '127.0.0.1', '18d2e3bf067430d90f79b29afa79b3f8', 'agent_token.issue', 'acme', 'agt_36764f86860c87ea8005', 'agent_97360e96d123d17a8dfd', '{}');
INSERT INTO public.sidegate_events VALUES (74, 1797572704, 'user:alice', '127.0.0.1', '18d2e3bf067430d9c801e1398cfc2beb', 'session.issue', '', 'session_d21e02f1ac014c75f67a', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (80, 1797572705, 'user:alice', '127.0.0.1', '18d2e3bf067430d9b0a93e7ec5884414', 'device.approve', '', 'dc_53aa997a70af278d7c83', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (81, 1797572705, 'user:alice', '127.0.0.1', '18d2e3bf067430d9ded6e16301fec58f', 'device.deny', '', 'dc_c8bf9eca75d07b5509fa', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (82, 1797572705, 'user:alice', '127.0.0.1', '18d2e3bf067430d9e9374e2ee1ca70d1', 'device.approve', '', 'dc_e0ae1726454d6fdfaa1a', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (83, 1797572705, 'user:alice', '127.0.0.1', '18d2e3bf067430d94044303ecffd3535', 'access_token.issue', '', 'at_57772e93b10682853d2e', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (83, 1797572705, 'user:alice', '127.0.0.1', '18d2e3bf067430d94044303ecffd3535', 'refresh_token.issue', '', 'rt_6b661e2c40dfb16270ba', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (84, 1797572705, 'user:alice', '127.0.0.1', '18d2e3bf067430d9427bb8d4b36de7ef', 'session.issue', '', 'session_a428e56835adb54325a5', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (85, 1797572705, 'cli:operator', '', '', 'client.issue', 'acme', 'client_e30c9956a69940f7856e', 'client_e30c9956a69940f7856e', '{}');
INSERT INTO public.sidegate_events VALUES (87, 1797572705, 'cli:operator', '', '', 'client.issue', 'acme', 'client_f2182e6a503f081e7287', 'client_f2182e6a503f081e7287', '{}');
INSERT INTO public.sidegate_events VALUES (88, 1797572705, 'cli:operator', '', '', 'client.issue', 'acme', 'client_ad1d7f1912f0fceab6e0', 'client_ad1d7f1912f0fceab6e0', '{}');
INSERT INTO public.sidegate_events VALUES (89, 1797572706, 'cli:operator', '', '', 'client.rotate', 'acme', 'client_ad1d7f1912f0fceab6e0', 'client_ad1d7f1912f0fceab6e0', '{"successor":"client_11ab32c06fea889c5146"}');
INSERT INTO public.sidegate_events VALUES (90, 1797572706, 'cli:operator', '', '', 'client.issue', 'acme', 'client_b082685a27eec4484917', 'client_b082685a27eec4484917', '{}');
INSERT INTO public.sidegate_events VALUES (92, 1797572706, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_05a8d304ca9d914c952e', 'agent_292aee37c71b23551fb1', '{}');
INSERT INTO public.sidegate_events VALUES (93, 1797572706, 'agent_292aee37c71b23551fb1', '127.0.0.1', '18d2e3bf067430d958a1b1bbdf9d7ace', 'agent.issue', 'acme', 'agent_d426fd2b9d1f13cb7d64', 'agent_292aee37c71b23551fb1', '{}');
INSERT INTO public.sidegate_events VALUES (94, 1797572707, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_d47aeeea67737c1877fb', 'agent_734fdf1576a80f7c458b', '{}');
INSERT INTO public.sidegate_events VALUES (96, 1797572707, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_b33f423a058dbffbf318', 'agent_97360e96d123d17a8dfd', '{}');
INSERT INTO public.sidegate_events VALUES (97, 1797572707, 'agent_97360e96d123d17a8dfd', '127.0.0.1', '18d2e3bf067430d9de2c19e90429a294', 'agent.issue', 'acme', 'agent_b4a0acb0135f1da7f49e', 'agent_97360e96d123d17a8dfd', '{}');
INSERT INTO public.sidegate_events VALUES (100, 1797572707, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_4f68e03daea66717cbfc', 'agent_cb96fc96433e48b95eaf', '{}');
INSERT INTO public.sidegate_events VALUES (101, 1797572707, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_871fc182bf01f45ef462', 'agent_dc94121525c116d36ed9', '{}');
INSERT INTO public.sidegate_events VALUES (102, 1797572707, 'agent_dc94121525c116d36ed9', '127.0.0.1', '18d2e3bf067430d9c89b820e361d3afd', 'agent.issue', 'acme', 'agent_f68f9766e87f007c04ab', 'agent_dc94121525c116d36ed9', '{}');
INSERT INTO public.sidegate_events VALUES (104, 4908145508, 'cli:operator', '', '', 'key.revoke', 'acme', 'key_b2e1444253d4cf0f2ace', 'key_b2e1444253d4cf0f2ace', '{}');
INSERT INTO public.sidegate_events VALUES (105, 4908145508, 'cli:operator', '', '', 'secret.revoke', 'acme', 'secret_803de27b12765a149eff', 'secret_803de27b12765a149eff', '{}');
INSERT INTO public.sidegate_events VALUES (107, 4908145508, 'user:alice', '127.0.0.1', '49f3c8400f56b764a07cc3226d1645de', 'session.revoke', '', 'session_6085198c7f50952256d4', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (108, 4908145508, 'cli:operator', '', '', 'subject.revoke', '', 'user:carol', 'user:carol', '{}');
INSERT INTO public.sidegate_events VALUES (109, 4908145508, 'user:alice', '127.0.0.1', '49f3c8400f56b764ee8f56309135b264', 'access_token.revoke', '', 'at_74c769f89606a9f1193c', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (110, 4908145508, 'user:alice', '127.0.0.1', '49f3c8400f56b7643d7234207c223109', 'refresh_token.reuse', '', 'rt_d075be7530d3c35d919f', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (112, 4908145508, 'user:alice', '127.0.0.1', '49f3c8400f56b764f5485b48ad973182', 'code.issue', '', 'code_7245f06791ec95d1fdd8', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (113, 4908145508, 'user:alice', '127.0.0.1', '49f3c8400f56b764c093cabb50cc7a13', 'code.issue', '', 'code_5fe1fc4c25f181d8da56', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (115, 4908145508, 'user:alice', '127.0.0.1', '49f3c8400f56b7646f70428915911c8f', 'access_token.issue', '', 'at_907fead554891b934326', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (115, 4908145508, 'user:alice', '127.0.0.1', '49f3c8400f56b7646f70428915911c8f', 'refresh_token.issue', '', 'rt_228780b764796ab8c052', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (120, 4908145508, 'cli:operator', '', '', 'subject.revoke', 'acme', 'client_b082685a27eec4484917', 'client_b082685a27eec4484917', '{}');
INSERT INTO public.sidegate_events VALUES (121, 4908145508, 'agent_734fdf1576a80f7c458b', '127.0.0.1', '49f3c8400f56b764f078563e62030dea', 'agent.rotate', 'acme', 'agent_a5824c9b1e1cf453dc32', 'agent_734fdf1576a80f7c458b', '{"successor":"agent_8f9b7feff37bd7339fbc"}');
INSERT INTO public.sidegate_events VALUES (122, 4908145509, 'cli:operator', '', '', 'subject.revoke', 'acme', 'agent_97360e96d123d17a8dfd', 'agent_97360e96d123d17a8dfd', '{}');
INSERT INTO public.sidegate_events VALUES (124, 1797572709, 'cli:operator', '', '', 'key.issue', 'acme', 'key_1ea08963951535ae0bac', 'key_1ea08963951535ae0bac', '{}');
INSERT INTO public.sidegate_events VALUES (125, 1797572709, 'cli:operator', '', '', 'secret.issue', 'acme', 'secret_33e527fea589e29a280f', 'secret_33e527fea589e29a280f', '{}');
INSERT INTO public.sidegate_events VALUES (127, 1797572709, 'user:alice', '127.0.0.1', '09dc296f15bf471bb3b592f2ea224f54', 'session.issue', '', 'session_f265021b89e4d304d230', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (130, 1797572709, 'user:alice', '127.0.0.1', '09dc296f15bf471bc0828ff95cd38e5b', 'device.approve', '', 'dc_714a83a907e9095bfb6c', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (132, 1797572709, 'user:alice', '127.0.0.1', '09dc296f15bf471beac1b75c84c4ecf8', 'access_token.issue', '', 'at_057710d475d2a947088e', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (132, 1797572709, 'user:alice', '127.0.0.1', '09dc296f15bf471beac1b75c84c4ecf8', 'refresh_token.issue', '', 'rt_91e1590a0e73f2c88853', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (137, 1797572709, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_118132ff47433fb3ce8d', 'agent_40d629235d6b1b97afe5', '{}');
INSERT INTO public.sidegate_events VALUES (138, 1797572710, 'agent_40d629235d6b1b97afe5', '127.0.0.1', '09dc296f15bf471b73610cb9bcd9593d', 'agent.issue', 'acme', 'agent_0e4bd0db0094c5841fb2', 'agent_40d629235d6b1b97afe5', '{}');
INSERT INTO public.sidegate_events VALUES (139, 1797572710, 'accounts:secret_33e527fea589e29a280f', '', '', 'authorization.issue', 'acme', 'auth_cc1fefde5116246ba9d7', 'secret_33e527fea589e29a280f', '{}');
INSERT INTO public.sidegate_events VALUES (140, 1797572710, 'agent_40d629235d6b1b97afe5', '127.0.0.1', '09dc296f15bf471b956586d3008490a7', 'agent_token.issue', 'acme', 'agt_e74af6a922acba257ee6', 'agent_40d629235d6b1b97afe5', '{}');
INSERT INTO public.sidegate_events VALUES (141, 1797572710, 'user:alice', '127.0.0.1', '09dc296f15bf471bb886ff676b3fa108', 'code.issue', '', 'code_46a78da25e08aadeff73', 'user:alice', '{}');
INSERT INTO public.sidegate_events VALUES (143, 1797572710, 'cli:operator', '', '', 'registration.issue', 'acme', 'reg_732b938eaed6faa01315', 'agent_9007345541311cd8b081', '{}');


--
-- Data for Name: sidegate_members; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_members VALUES ('acme', 'user:alice', '["member"]');
INSERT INTO public.sidegate_members VALUES ('globex', 'user:alice', '["viewer","agent"]');
INSERT INTO public.sidegate_members VALUES ('acme', 'user:carol', '["member"]');


--
-- Data for Name: sidegate_revocations; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_revocations VALUES ('', 'jti', 'everywhere', 1797572702, 9223372036854775807, 41);
INSERT INTO public.sidegate_revocations VALUES ('idp', 'jti', 'at-idp', 1797572702, 4951172702, 42);
INSERT INTO public.sidegate_revocations VALUES ('', 'sub', 'mallory', 1797572702, 9223372036854775807, 43);
INSERT INTO public.sidegate_revocations VALUES ('idp', 'sub', 'oscar', 1797572703, 4951172703, 44);


--
-- Data for Name: sidegate_schema; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_schema VALUES (1);


--
-- Data for Name: sidegate_state; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_state VALUES ('store_b2c9f013bf563b45f977', 143, 0);


--
-- Data for Name: sidegate_tenants; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.sidegate_tenants VALUES ('acme', 1797572699);
INSERT INTO public.sidegate_tenants VALUES ('initech', 1797572703);


--
-- Name: sidegate_counters sidegate_counters_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_counters
    ADD CONSTRAINT sidegate_counters_pkey PRIMARY KEY (name);


--
-- Name: sidegate_credentials sidegate_credentials_digest_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_credentials
    ADD CONSTRAINT sidegate_credentials_digest_key UNIQUE (digest);


--
-- Name: sidegate_credentials sidegate_credentials_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_credentials
    ADD CONSTRAINT sidegate_credentials_pkey PRIMARY KEY (id);


--
-- Name: sidegate_members sidegate_members_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_members
    ADD CONSTRAINT sidegate_members_pkey PRIMARY KEY (tenant, subject);


--
-- Name: sidegate_revocations sidegate_revocations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_revocations
    ADD CONSTRAINT sidegate_revocations_pkey PRIMARY KEY (authenticator, claim, value);


--
-- Name: sidegate_tenants sidegate_tenants_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sidegate_tenants
    ADD CONSTRAINT sidegate_tenants_pkey PRIMARY KEY (id);


--
-- Name: sidegate_credentials_by_end; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_end ON public.sidegate_credentials USING btree (ends_at);


--
-- Name: sidegate_credentials_by_family; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_family ON public.sidegate_credentials USING btree (family, ends_at);


--
-- Name: sidegate_credentials_by_kind; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_kind ON public.sidegate_credentials USING btree (kind, id);


--
-- Name: sidegate_credentials_by_parent; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_parent ON public.sidegate_credentials USING btree (parent_id);


--
-- Name: sidegate_credentials_by_revision; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_revision ON public.sidegate_credentials USING btree (revision);


--
-- Name: sidegate_credentials_by_subject; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_credentials_by_subject ON public.sidegate_credentials USING btree (subject);


--
-- Name: sidegate_events_by_revision; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_events_by_revision ON public.sidegate_events USING btree (revision);


--
-- Name: sidegate_events_by_time; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_events_by_time ON public.sidegate_events USING btree (at);


--
-- Name: sidegate_members_by_subject; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_members_by_subject ON public.sidegate_members USING btree (subject);


--
-- Name: sidegate_revocations_by_revision; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX sidegate_revocations_by_revision ON public.sidegate_revocations USING btree (revision);


--
-- PostgreSQL database dump complete
--


