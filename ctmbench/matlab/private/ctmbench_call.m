function s = ctmbench_call(G, options)
% Runs "ctmbench matlab --call". Arrays go both ways in a .mat file, and the rest in JSON.
if ~isnumeric(G)
    error('ctmbench:input', 'G must be an array of gains');
end
if mod(numel(options), 2)
    error('ctmbench:input', 'options come in pairs of a name and a value');
end
if ~isreal(G) && ndims(G) > 3 && size(G, 2) == 1 && numel(G) > size(G, 1)^2
    warning('ctmbench:doubt', ['the last axes of G are taken as samples, but may be antennas ' ...
        'or paths; combine those first. For tones or times, give squeeze(G)']);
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
listed = encoded(options);
for field = fieldnames(arrays)'
    value = arrays.(field{1});
    about = whos('value');
    if about.bytes >= 2^31 - 1024  % A larger variable would be left out of the file.
        error('ctmbench:input', '%s takes 2 GB or more; split the stack', field{1});
    end
end

folder = tempname();
mkdir(folder);
cleanup = onCleanup(@() forget(folder));
save(fullfile(folder, 'call.mat'), '-v6', '-struct', 'arrays');
file = fopen(fullfile(folder, 'call.json'), 'w');
fwrite(file, unicode2native(listed, 'UTF-8'));
fclose(file);

% The shell sees the paths only as variables, so no character in them has a meaning to it.
setenv('CTMBENCH_CALL_PROGRAM', program());
setenv('CTMBENCH_CALL_FOLDER', folder);
if ispc
    [~, said] = system('"%CTMBENCH_CALL_PROGRAM%" matlab --call "%CTMBENCH_CALL_FOLDER%" 2>&1');
else
    % MATLAB starts the user's shell, and tcsh reads 2>&1 otherwise.
    setenv('CTMBENCH_CALL_LIBRARIES', libraries());
    [~, said] = system(['/bin/sh -c ''LD_LIBRARY_PATH="$CTMBENCH_CALL_LIBRARIES" ' ...
        '"$CTMBENCH_CALL_PROGRAM" matlab --call "$CTMBENCH_CALL_FOLDER" 2>&1''']);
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

function text = encoded(value)
% JSON in which every number is exact. Octave's jsonencode writes 2e-16 as 0.
if ~(isnumeric(value) || islogical(value) || isstruct(value) || iscell(value))
    text = jsonencode(value);
elseif iscell(value)
    text = ['[' strjoin(cellfun(@encoded, value(:)', 'UniformOutput', false), ',') ']'];
elseif isempty(value)
    text = '[]';
elseif ~isvector(value) && ~isstruct(value)
    text = encoded(num2cell(full(value(:, :)), 1));  % (user, sample) becomes [sample][user].
elseif ~isscalar(value)
    text = encoded(num2cell(value));
elseif isstruct(value)
    pair = @(name) [jsonencode(name) ':' encoded(value.(name))];
    text = ['{' strjoin(cellfun(pair, fieldnames(value)', 'UniformOutput', false), ',') '}'];
elseif imag(value) ~= 0
    error('ctmbench:input', 'a struct or a cell holds a complex number; give real ones');
else
    text = sprintf('%.17g', double(full(real(value))));
    text = strrep(strrep(text, 'Inf', 'Infinity'), 'NaN', 'null');
end
end

function list = libraries()
% LD_LIBRARY_PATH without MATLAB's own folders, whose libraries may be too old for NumPy.
list = getenv('LD_LIBRARY_PATH');
if ~(exist('OCTAVE_VERSION', 'builtin') && strcmp(matlabroot(), OCTAVE_HOME()))
    folders = strsplit(list, ':');
    root = [matlabroot() '/'];
    list = strjoin(folders(~strncmp(strcat(folders, '/'), root, numel(root))), ':');
end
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
