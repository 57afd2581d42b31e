function s = ctmbench_call(G, options)
% Runs "ctmbench matlab --call". Numbers go both ways in a .mat file, and text in JSON.
if ~isnumeric(G)
    error('ctmbench:input', 'G must be an array of gains');
end
if mod(numel(options), 2)
    error('ctmbench:input', 'options come in pairs of a name and a value');
end
arrays.G = G;
for k = 1:2:numel(options)
    name = '';
    if ischar(options{k}) || isa(options{k}, 'string')
        name = lower(regexprep(char(options{k}), {'^-+', '[- ]'}, {'', '_'}));
    end
    if ~isvarname(name)
        error('ctmbench:input', 'option %d has no name, such as ''noise''', (k + 1) / 2);
    end
    options{k} = name;
    if (isnumeric(options{k + 1}) || islogical(options{k + 1})) && ~isempty(options{k + 1})
        arrays.(name) = double(full(options{k + 1}));
        options{k + 1} = [];
    elseif isa(options{k + 1}, 'function_handle')
        error('ctmbench:input', '''%s'' is a function; give text or numbers', name);
    end
end

folder = tempname();
mkdir(folder);
cleanup = onCleanup(@() forget(folder));
save(fullfile(folder, 'call.mat'), '-v6', '-struct', 'arrays');
file = fopen(fullfile(folder, 'call.json'), 'w');
fwrite(file, unicode2native(jsonencode(options), 'UTF-8'));
fclose(file);

% The shell sees the paths only as variables, so no character in them has a meaning to it.
setenv('CTMBENCH_CALL_PROGRAM', program());
setenv('CTMBENCH_CALL_FOLDER', folder);
if ispc
    [~, said] = system('"%CTMBENCH_CALL_PROGRAM%" matlab --call "%CTMBENCH_CALL_FOLDER%" 2>&1');
else
    [~, said] = system('"$CTMBENCH_CALL_PROGRAM" matlab --call "$CTMBENCH_CALL_FOLDER" 2>&1');
end
if ~exist(fullfile(folder, 'reply.json'), 'file')
    error('ctmbench:command', 'ctmbench did not answer; is it on the PATH? %s', strtrim(said));
end

reply = jsondecode(fileread(fullfile(folder, 'reply.json')));
if isfield(reply, 'error')
    error('ctmbench:input', '%s', reply.error);
end
for k = 1:numel(reply.warnings)
    warning('ctmbench:doubt', '%s', reply.warnings{k});
end
s = load(fullfile(folder, 'reply.mat'));
for field = fieldnames(reply.texts)'
    s.(field{1}) = reply.texts.(field{1});
    if iscell(s.(field{1}))
        s.(field{1}) = s.(field{1})';
    end
end
s.names = reply.names;
end

function name = program()
% The command of the installation that holds this file. A desktop's PATH often lacks it.
name = 'ctmbench';
prefix = fileparts(mfilename('fullpath'));
for level = 1:6
    prefix = fileparts(prefix);
    for place = {'bin/ctmbench', 'Scripts/ctmbench.exe', '.venv/bin/ctmbench'}
        if exist(fullfile(prefix, place{1}), 'file') == 2
            name = fullfile(prefix, place{1});
            return
        end
    end
end
end

function forget(folder)
if exist('OCTAVE_VERSION', 'builtin')
    confirm_recursive_rmdir(false, 'local');
end
rmdir(folder, 's');
end
